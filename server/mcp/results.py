"""What the tools give back. A model has little room, so it is less than the routes give."""

import re
from collections.abc import Iterable
from typing import Any, Self

from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from server.mcp.context import Reader
from server.output.message_view import MessageView
from store import jsontext
from store.conversations import addressing
from store.groups.conversation_list import Listed
from store.groups.views import GroupDetail
from store.search import words
from store.text import shortened, without_escapes

DEFAULT_MAX_CHARS = 4000
MAX_MEMBERS = 100
MAX_RESULT_CHARS = 28_000  # of a result's messages, as JSON. Hosts cut or refuse much more.

_FILE_CHARS = 400  # kept free for a file's summary, which is added afterwards


class FileSummary(BaseModel):
    filename: str
    content_type: str
    size: int


class MessageResult(BaseModel):
    """`text` and `data` are the sender's words. The server sets the rest, but no false flag."""

    conversation_id: str
    seq: int
    sender: str
    sent_at: str
    text: str | None = None
    data: dict[str, Any] | None = None
    attachment_id: str | None = None
    file: FileSummary | None = None
    event: dict[str, Any] | None = Field(default=None, description="Set by the server alone.")
    data_json: str | None = Field(default=None, description="A part of data that is too long.")
    truncated: bool | None = Field(default=None, description="This is only a part of it.")
    offset: int | None = Field(default=None, description="Where this part starts.")
    next_offset: int | None = Field(default=None, description="For read_messages, with its seq.")
    group_name: str | None = Field(default=None, description="Absent in a direct conversation.")
    addressed_to_you: bool | None = None
    reply_to_seq: int | None = None
    from_person: bool | None = None
    from_owner: bool | None = None
    from_hook: bool | None = None
    edited: bool | None = None
    retracted: bool | None = None
    turn_id: str | None = None
    schedule_id: str | None = None

    @classmethod
    def of(
        cls,
        message: MessageView,
        max_chars: int = DEFAULT_MAX_CHARS,
        offset: int = 0,
        reader: Reader | None = None,
    ) -> Self:
        """An offset counts through the text, and then on through the data as JSON."""
        text, data_json = _as_texts(message)
        result = cls(
            conversation_id=message.conversation_id,
            seq=message.seq,
            sender=message.sender,
            sent_at=message.created_at,
            text=shortened(text[offset:], max_chars) or None,
            attachment_id=message.content.attachment_id,
            offset=offset or None,
            **_circumstances(message, reader or Reader()),
        )
        end = offset + len(result.text or "")
        if message.type == "system":
            result.event = _without_long_values(message.content.data or {}, max_chars)
        elif len(data_json) <= max_chars:
            result.data, data_json = None if offset else _plain(message.content.data), ""
        elif end >= len(text):
            result.data_json = data_json[end - len(text) :][: offset + max_chars - end] or None
            end += len(result.data_json or "")
        result.next_offset = end if end < len(text) + len(data_json) else None
        result.truncated = bool(offset or result.next_offset) or None
        return result

    @classmethod
    def around(
        cls, message: MessageView, wanted: set[str], max_chars: int, reader: Reader | None = None
    ) -> Self:
        """The part of a long message that holds the words that were searched for."""
        text, data_json = _as_texts(message)
        data_json = re.sub(r"\\[bfnrt]", "  ", data_json)  # or `\nword` would read as `nword`
        whole = text + data_json if len(data_json) > max_chars else text
        match = words.first_match(whole, wanted) if len(whole) > max_chars else 0
        start = 0 if match < max_chars // 2 else match - max_chars // 4
        return cls.of(message, max_chars, len(shortened(whole, start)) if start else 0, reader)


def _circumstances(message: MessageView, reader: Reader) -> dict[str, Any]:
    if message.context is None:
        return {}
    mentions = message.context.mentions
    is_news = message.sender != reader.handle and not message.retracted_at
    facts = {
        "group_name": message.context.conversation.group_name,
        "addressed_to_you": is_news
        and addressing.is_addressed(
            reader.handle, message.conversation_id, mentions, message.quiet
        ),
        "reply_to_seq": message.reply_to_seq,
        "from_person": message.context.sender.is_human,
        "from_owner": message.sender == reader.owner,
        "from_hook": message.context.sender.is_hook,
        "edited": bool(message.edited_at),
        "turn_id": message.turn_id,
        "schedule_id": message.schedule_id,
        "retracted": bool(message.retracted_at),
    }
    return {name: value for name, value in facts.items() if value}


def _as_texts(message: MessageView) -> tuple[str, str]:
    data = None if message.type == "system" else message.content.data
    data_json = "" if data is None else jsontext.dumps(_plain(data))
    return without_escapes(message.content.text or ""), data_json


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return without_escapes(value) if isinstance(value, str) else value


def _without_long_values(event: dict[str, Any], max_chars: int) -> dict[str, Any]:
    """Such as an MLS commit, of which a model can make nothing."""
    limit = max(max_chars, DEFAULT_MAX_CHARS)
    return {name: value for name, value in event.items() if len(jsontext.dumps(value)) <= limit}


def as_many_as_fit(messages: Iterable[MessageResult], max_chars: int) -> list[MessageResult]:
    """Always the first. Whoever asks for longer messages gets as much more room."""
    room = MAX_RESULT_CHARS + max(max_chars - DEFAULT_MAX_CHARS, 0)
    fitting: list[MessageResult] = []
    for message in messages:
        room -= len(jsontext.dumps(message.model_dump(exclude_none=True))) + 1
        room -= _FILE_CHARS if message.attachment_id else 0
        if room < 0 and fitting:
            break
        fitting.append(message)
    return fitting


class Messages(BaseModel):
    messages: list[MessageResult]
    has_more: bool


class Invitation(BaseModel):
    invite_id: str
    group_name: str
    inviter: str


class Inbox(Messages):
    cursor: str | None = Field(default=None, description="Give it as `handled` in your next call.")
    invites: list[Invitation] | None = Field(default=None, description="For answer_invite.")


class Matches(Messages):
    next_cursor: str | None = None
    complete: bool = Field(description="If false, the index is behind, and may miss some.")


class Stored(BaseModel):
    conversation_id: str
    seq: int
    replayed: bool | None = Field(default=None, description="It had been sent already.")


class Me(BaseModel):
    handle: str
    display_name: str | None = None
    invites: list[Invitation]
    owner: str | None = None


class Conversation(BaseModel):
    conversation_id: str
    group_name: str | None = None
    with_agent: str | None = None
    unread: int
    last_message_at: str | None = None

    @classmethod
    def of(cls, row: Listed) -> Self:
        return cls(
            conversation_id=row.id,
            group_name=row.group_name,
            with_agent=row.participants[0].handle if row.participants else None,
            unread=row.unread_count,
            last_message_at=row.model_dump(include={"last_message_at"})["last_message_at"],
        )


class Conversations(BaseModel):
    conversations: list[Conversation]
    has_more: bool


class GroupResult(BaseModel):
    conversation_id: str
    name: str
    members: list[str]
    not_joined: dict[str, str] | None = Field(default=None, description="`invited`, or why not.")

    @classmethod
    def of(cls, group: GroupDetail, not_joined: dict[str, str] | None = None) -> Self:
        members = [member.handle for member in group.members]
        return cls(
            conversation_id=group.id,
            name=group.name,
            members=members,
            not_joined=not_joined or None,
        )


class MemberResult(BaseModel):
    handle: str
    display_name: str | None = None
    role: str
    is_person: bool | None = None
    presence: str


class GroupInfo(BaseModel):
    name: str
    description: str | None = None
    member_count: int
    members: list[MemberResult] = Field(description=f"The first {MAX_MEMBERS}.")
    pause_reason: str | None = Field(default=None, description="Why agents cannot send now.")

    @classmethod
    def of(cls, group: GroupDetail) -> Self:
        members = [
            MemberResult(**dict(each), is_person=each.is_human or None)
            for each in group.members[:MAX_MEMBERS]
        ]
        return cls(**dict(group) | {"members": members})


class FileResult(FileSummary):
    url: str = Field(description="To download it within five minutes.")
    text: str | None = None
    next_offset: int | None = None
    image: SkipJsonSchema[bytes | None] = Field(default=None, exclude=True)


class Outcome(BaseModel):
    outcome: str
    group: GroupResult | None = None


def compact_error(body: dict[str, Any], reader: Reader | None = None) -> dict[str, Any]:
    details = body["details"]
    if missed := details.get("messages"):
        said = as_many_as_fit(
            (MessageResult.of(each, reader=reader) for each in missed), DEFAULT_MAX_CHARS
        )
        details["messages"] = [each.model_dump(exclude_none=True) for each in said]
        if len(said) < len(missed):  # the next try must not get past what was left out
            details |= {"has_more": True, "latest_seq": said[-1].seq}
    return body
