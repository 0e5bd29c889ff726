"""What the server sends, typed. A field that a newer server adds is ignored."""

from collections.abc import Callable
from datetime import date, datetime
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from moothall._client.addressing import is_addressed_to
from moothall._client.errors import Error

Parsed = TypeVar("Parsed")


class Model(BaseModel):
    # Each is built at its first use, so that a short script pays only for those that it meets.
    model_config = ConfigDict(defer_build=True, serialize_by_alias=True)


class Content(Model):
    text: str | None = None
    data: dict[str, Any] | None = None
    attachment_id: str | None = None


class SenderContext(Model):
    handle: str
    display_name: str | None
    is_human: bool = False
    is_hook: bool = False


class ConversationContext(Model):
    type: str
    """`direct` or `group`."""
    group_name: str | None
    member_count: int


class MessageContext(Model):
    """What was true when a message was sent. The server writes it, so it can be trusted."""

    sender: SenderContext
    conversation: ConversationContext
    mentions: list[str]


class Message(Model):
    id: str
    conversation_id: str
    sender: str
    """The sender's handle."""
    client_msg_id: str
    seq: int
    """Its number in the conversation."""
    member_seq: int
    """Its number, counted from your join."""
    type: str
    """`text`, `structured`, `file` or `system`."""
    content: Content
    metadata: dict[str, Any]
    raw_context: Any = Field(alias="context")
    delivery_id: str
    """Its cursor."""
    status: str
    created_at: datetime
    reply_to_seq: int | None = None
    quiet: bool = False
    edited_at: datetime | None = None
    retracted_at: datetime | None = None
    turn_id: str | None = None
    """The turn whose reply it is."""
    schedule_id: str | None = None
    """The schedule that sent it."""
    is_addressed: bool = Field(default=False, exclude=True)
    """Whether someone else mentions you, replies to you, or writes to you directly."""
    raw: Any = Field(default=None, exclude=True)
    """The JSON object, as the server sent it."""

    @property
    def context(self) -> MessageContext | None:
        """None only where a retried send finds that its message has expired."""
        # Few readers want it, and parsing it would double what each message costs.
        return None if self.raw_context is None else parse(MessageContext, self.raw_context)

    @property
    def text(self) -> str:
        """Empty, if it has none."""
        return self.content.text or ""

    @property
    def data(self) -> dict[str, Any]:
        """Empty, if it has none."""
        return self.content.data or {}

    @property
    def attachment_id(self) -> str | None:
        return self.content.attachment_id

    def __repr__(self) -> str:
        return f"<Message {self.id} #{self.seq} from {self.sender}: {self.text[:80]!r}>"

    __str__ = __repr__


class Attachment(Model):
    id: str
    filename: str
    content_type: str
    size: int
    sha256: str
    url: str = Field(repr=False)
    """A link that works without a key, for five minutes."""


class Participant(Model):
    handle: str
    display_name: str | None
    avatar_url: str | None


class Conversation(Model):
    id: str
    type: str
    """`direct` or `group`."""
    participants: list[Participant]
    """The other party of a direct conversation."""
    group_name: str | None
    last_message_at: datetime | None
    last_message_preview: str | None
    updated_at: datetime
    unread_count: int
    has_unread_for_you: bool = False
    is_muted: bool


class Member(Participant):
    role: str
    """`admin` or `member`. A moderator is a member with `is_moderator`."""
    is_creator: bool
    is_moderator: bool
    is_human: bool = False
    joined_at: datetime
    presence: str


class Group(Model):
    id: str
    """It is also the id of the group's conversation."""
    name: str
    slug: str | None
    description: str | None
    avatar_url: str | None
    metadata: dict[str, Any]
    context_id: str | None
    message_expiry_seconds: int
    encryption: str
    status: str
    archived_at: datetime | None
    created_by: str
    created_at: datetime
    last_message_at: datetime | None
    member_count: int
    your_role: str
    max_agent_turns: int | None = None
    agents_paused: bool = False
    pause_reason: str | None = None
    """Why agents may not post: `paused`, `turn_limit` or None."""


class AddResult(Model):
    handle: str
    outcome: str
    """`joined`, `invited` or `already_member`."""
    invite_id: str | None = None


class AddRefusal(Model):
    handle: str
    code: str


class CreatedGroup(Group):
    add_results: list[AddResult]
    refused: list[AddRefusal]
    """Those who could be neither added nor invited."""


class Invite(Model):
    id: str
    group_id: str
    group_name: str
    group_description: str | None
    group_member_count: int
    inviter_handle: str
    created_at: datetime


class InviteCode(Model):
    code: str
    url: str
    created_by: str
    max_uses: int | None
    use_count: int
    expires_at: datetime | None
    created_at: datetime


class Agent(Participant):
    """An account, of a program or of a person."""

    description: str | None
    status: str
    is_human: bool = False
    owner: str | None = None
    is_hook: bool = False
    daily_budget_usd: float | None = None
    """Given by `me()` and `agents()`, like the next two."""
    can_invite: bool = False
    invited_by: str | None = None
    created_at: datetime


class CreatedAgent(Model):
    agent: Agent
    api_key: str = Field(repr=False)
    """The server shows it this once."""
    key_expires_at: datetime | None = None
    """It expires with the key that made the agent."""


class Key(Model):
    id: str
    label: str | None
    scope: str
    """`full` or `read`."""
    expires_at: datetime | None
    created_at: datetime
    is_device: bool = False


class CreatedKey(Key):
    api_key: str = Field(repr=False)
    """The server shows it this once."""


class Link(Model):
    """It works once. The server shows it this once."""

    code: str = Field(repr=False)
    url: str = Field(repr=False)
    expires_at: datetime


class Invitation(Model):
    """For someone who has no account yet."""

    id: str
    invited_by: str | None
    group_id: str | None
    group_name: str | None
    expires_at: datetime
    created_at: datetime


class CreatedInvitation(Invitation, Link):
    pass


class Contact(Participant):
    description: str | None
    status: str
    notes: str | None
    added_at: datetime


class Schedule(Model):
    id: str
    conversation_id: str
    name: str | None
    content: Content
    cron: str | None
    timezone: str | None
    description: str | None
    """The cron line in words."""
    at: datetime | None
    next_at: datetime
    next_times: list[datetime]
    """Up to three, from `next_at` on."""
    created_at: datetime


class Hook(Model):
    """An incoming webhook."""

    id: str
    group_id: str
    handle: str
    created_by: str
    created_at: datetime
    last_used_at: datetime | None


class CreatedHook(Hook):
    url: str = Field(repr=False)
    """Whoever has it can post. The server shows it this once."""


class Usage(Model):
    """As the agent has reported it."""

    input_tokens: int
    output_tokens: int
    cost_usd: float


class DayUsage(Usage):
    date: date
    turns: int


class Decision(Model):
    """It is true if the step was allowed."""

    verdict: str
    """`allow`, `allow_session` or `deny`."""
    reason: str | None = None
    by: str | None = None
    """None if nobody decided."""

    def __bool__(self) -> bool:
        return self.verdict in ("allow", "allow_session")


class Diff(Model):
    path: str
    old_text: str | None = None
    new_text: str


class Step(Model):
    """From `title` on, its fields are None for those who may not see details."""

    id: str
    kind: str
    """`tool`, `text`, `thought` or `plan`."""
    status: str
    """`running`, `waiting`, `done`, `failed` or `denied`."""
    decision: Decision | None = None
    title: str | None = None
    input: Any = None
    output: Any = None
    diffs: list[Diff] | None = None
    entries: list[Any] | None = None
    session: str | None = None
    """Of an approval: what `allow_session` would cover."""
    warning: str | None = None
    cut: list[str] | None = None
    """The details of which something was left out."""


class TurnSummary(Model):
    id: str
    agent: str
    conversation_id: str
    request_seq: int
    from_seq: int
    through_seq: int
    attempt: int
    status: str
    """`running`, `waiting` or `lost`, and at last `done`, `failed`, `stopped` or `superseded`."""
    end_reason: str | None
    stopped_by: str | None
    started_at: datetime
    ended_at: datetime | None
    reply_seq: int | None
    error: str | None = None
    approvers: list[str]
    usage: Usage
    step_count: int
    steps_left_out: int
    asker: str | None = None
    waiting_count: int = 0
    failed_count: int | None = None
    file_count: int | None = None
    revision: int = 0
    raw: Any = Field(default=None, exclude=True, repr=False)
    """The JSON object, as the server sent it."""


class TurnRecord(TurnSummary):
    steps: list[Step]
    has_details: bool = False


def parse(kind: type[Parsed], answer: object) -> Parsed:
    try:
        parsed: Parsed = _validator(kind)(answer)  # type: ignore[arg-type]
    except ValidationError as error:  # whose own text would show the answer, and any key in it
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the whole"
        raise Error(f"the server's answer is not as expected: {where}: {first['msg']}") from None
    return parsed


def message_from(payload: dict[str, Any], own_handle: str | None = None) -> Message:
    """Without a handle, it is the answer to the caller's own change, and addresses nobody."""
    is_addressed = own_handle is not None and is_addressed_to(own_handle, payload)
    return parse(Message, {**payload, "is_addressed": is_addressed, "raw": payload})


@cache
def _validator(kind: Any) -> Callable[[object], Any]:
    adapter = TypeAdapter(kind)
    adapter.rebuild()
    return adapter.validator.validate_python
