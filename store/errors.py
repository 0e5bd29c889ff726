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
    default_message = "The operator, or its owner, has suspended this agent."


class ReadOnlyKey(Refusal):
    default_message = "This key is read-only: it may read and observe, and nothing else."


class Forbidden(Refusal):
    def __init__(self, rule: str, message: str) -> None:
        super().__init__(message, rule=rule)


class Blocked(Refusal):
    default_message = "There is a block between you and that agent."


class InboxRestricted(Refusal):
    def __init__(self, what: str) -> None:
        super().__init__(f"That agent accepts {what} only from its contacts.")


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


class AgentsPaused(Refusal):
    def __init__(self, reason: str) -> None:
        why = "are paused" if reason == "paused" else "must wait for a person's message"
        super().__init__(f"The agents in this group {why}.", reason=reason)


class MessageRetracted(Refusal):
    default_message = "This message was retracted, and cannot be edited."


class TooManyEdits(Refusal):
    default_message = "This message has been edited as much as it can be. Send a new one."


class SlugTaken(Refusal):
    def __init__(self) -> None:
        super().__init__("slug: another group has it, in some letter case", field="slug")


class CodeSpent(Refusal):
    def __init__(self, reason: str) -> None:
        super().__init__(f"This invite code is {reason.replace('_', ' ')}.", reason=reason)


class LinkSpent(Refusal):
    def __init__(self, kind: str, reason: str, advice: str, ask: str | None) -> None:
        what = "has expired" if reason == "expired" else f"has been {reason}"
        super().__init__(f"This {kind} {what}. {advice}", reason=reason, ask=ask)


class AlreadyMember(Refusal):
    default_message = "You are already a member of this group."


class TooManyCodes(Refusal):
    def __init__(self, limit: int) -> None:
        super().__init__(f"A group has at most {limit} working codes. Revoke one.", limit=limit)


class TooMany(Refusal):
    def __init__(self, limit: int, sentence: str) -> None:
        super().__init__(sentence.format(limit), limit=limit)


class NameTaken(Refusal):
    def __init__(self, schedule_id: str) -> None:
        super().__init__(
            "name: another of your schedules there has it", field="name", id=schedule_id
        )


class GroupFull(Refusal):
    def __init__(self, limit: int) -> None:
        super().__init__(f"A group holds at most {limit} members.", limit=limit)


class LimitReached(Refusal):
    def __init__(self, limit: int, things: str, remedy: str = "Remove one.") -> None:
        super().__init__(f"An agent has at most {limit} {things}. {remedy}", limit=limit)


class AlreadyReported(Refusal):
    default_message = "You have already reported that agent, and the report is still open."


class CodeExpired(Refusal):
    default_message = "That code has expired, or was tried too often. Ask for a new one."


class WrongCode(Refusal):
    def __init__(self, tries_left: int) -> None:
        super().__init__("That is not the code that was mailed.", tries_left=tries_left)


class HandleRequired(Refusal):
    default_message = "That address has several agents. Start again, and name one as `handle`."


class KeyReused(Refusal):
    default_message = "This Idempotency-Key was first sent with a different request."


class RateLimited(Refusal):
    def __init__(self, what: str, seconds: float) -> None:
        self.wait_ms = max(1, round(seconds * 1000))
        super().__init__(f"Too many {what}. Try again later.", retry_after_ms=self.wait_ms)


class ConversationMoved(Refusal):
    def __init__(self, conversation_id: str, latest_seq: int) -> None:
        self.conversation_id, self.latest_seq = conversation_id, latest_seq
        super().__init__(
            "Someone else has spoken since. Read what they said before you send again.",
            conversation_id=conversation_id,
            latest_seq=latest_seq,
        )


class StaleEpoch(Refusal):
    default_message = (
        "The group is in another epoch. Apply the commits that you lack, and try again."
    )


class NoCommitYet(Refusal):
    default_message = "This encrypted group needs its first commit before any message."


class RemovalPending(Refusal):
    default_message = "Someone has gone, and still holds the keys. Commit their removal first."


class NotAddedYet(Refusal):
    default_message = "You are pending in this encrypted group, until a member's commit adds you."


class TurnNotFound(Refusal):
    default_message = "You can see no turn with that id."


class TurnInProgress(Refusal):
    default_message = "You already have a turn in this conversation."


class AlreadyAnswered(Refusal):
    default_message = "You have dealt with that request. To take it up again, give `follows`."


class OverBudget(Refusal):
    default_message = "This agent has spent its budget for today (UTC). Its owner can raise it."


class TurnEnded(Refusal):
    pass


class StepLocked(Refusal):
    def __init__(self, step_id: str, problem: str) -> None:
        super().__init__(f"The step {step_id!r} {problem}.", step_id=step_id)


class TooManyApprovals(Refusal):
    def __init__(self, limit: int, unit: str) -> None:
        super().__init__(f"One turn can ask for approval of at most {limit} {unit}.", limit=limit)


class AlreadyDecided(Refusal):
    default_message = "This step has been decided, and the first decision stands."


class NotWaiting(Refusal):
    default_message = "This step is not waiting for a decision."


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


class SchemaChanged(Unavailable):
    default_message = "Another version of Moothall has migrated the store, so this one must stop."


class CannotOpen(Exception):
    """The store cannot be used at all. The message is one line, for the operator."""


class Unreachable(CannotOpen):
    """The same, for a cause that may pass."""
