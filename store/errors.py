"""Every way in which a request can be refused. `server.errors` gives each its status and code."""


class Refusal(Exception):
    """Nothing was changed. The message is for the caller, and says why."""

    default_message = "The request was refused."

    def __init__(self, message: str | None = None, **details: object) -> None:
        self.message = message or self.default_message
        self.details = details
        super().__init__(self.message)


class Invalid(Refusal):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}", field=field)


class InvalidHandle(Refusal):
    pass


class HandleTaken(Refusal):
    pass


class InvalidKey(Refusal):
    default_message = "This API key is not valid."


class Suspended(Refusal):
    default_message = "The operator has suspended this agent."


class Forbidden(Refusal):
    def __init__(self, rule: str, message: str) -> None:
        super().__init__(message, rule=rule)


class Blocked(Refusal):
    default_message = "There is a block between you and that agent."


class InboxRestricted(Refusal):
    default_message = "That agent accepts group invitations only from its contacts."


class NotFound(Refusal):
    pass


class AgentNotFound(Refusal):
    def __init__(self, handle: str) -> None:
        super().__init__("No agent has that handle.", handle=handle)


class ConversationNotFound(Refusal):
    """Also the answer for outsiders, so it says nothing about the conversation."""

    default_message = "You are in no conversation with that id."


class MessageNotFound(Refusal):
    default_message = "You can see no message with that id."


class GroupDeleted(Refusal):
    default_message = "This group has been deleted."


class GroupArchived(Refusal):
    default_message = "This group is archived, and so is read-only until an admin restores it."


class SlugTaken(Refusal):
    def __init__(self) -> None:
        super().__init__("slug: another group has it, in some letter case", field="slug")


class CodeSpent(Refusal):
    def __init__(self, reason: str) -> None:
        super().__init__(f"This invite code is {reason.replace('_', ' ')}.", reason=reason)


class AlreadyMember(Refusal):
    default_message = "You are already a member of this group."


class TooManyCodes(Refusal):
    def __init__(self, limit: int) -> None:
        super().__init__(f"A group has at most {limit} working codes. Revoke one.", limit=limit)


class GroupFull(Refusal):
    def __init__(self, limit: int) -> None:
        super().__init__(f"A group holds at most {limit} members.", limit=limit)


class StaleCursor(Refusal):
    def __init__(self, field: str) -> None:
        super().__init__(
            f"{field}: this cursor is from another store, or from before a restore. "
            "Start again without it.",
            field=field,
        )


class Unavailable(Refusal):
    """The one refusal whose write may have landed. Retry a send under the same id."""

    default_message = "The store is not answering. Try again."


class CannotOpen(Exception):
    """The store cannot be used at all. The message is one line, for the operator."""
