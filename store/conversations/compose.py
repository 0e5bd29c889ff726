"""Turning what someone says into the next message of a conversation."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

from store import jsontext
from store.conversations.mentions import mentions_in
from store.ids import new_id
from store.journal.log_entries import Message
from store.journal.transaction import Transaction


class Sender(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def handle(self) -> str: ...
    @property
    def display_name(self) -> str | None: ...
    @property
    def is_human(self) -> bool: ...


@dataclass(slots=True)
class Body:
    """The sender's part of a message, encoded before the log's lock is taken."""

    client_msg_id: str
    type: str
    content: str
    meta: str
    mentions: list[str]
    size: int  # of `content` and `meta`, in bytes
    attachment_id: str | None
    reply_to_seq: int | None = None
    quiet: bool = False
    turn_id: str | None = None
    schedule_id: str | None = None

    @classmethod
    def of(cls, client_msg_id: str, type: str, content: dict[str, Any], meta: object) -> Self:
        mentions = mentions_in(content.get("text", ""))
        content_text, meta_text = (
            jsontext.dumps(content),
            "{}" if meta == {} else jsontext.dumps(meta),
        )
        size = len(content_text.encode()) + len(meta_text.encode())
        return cls(
            client_msg_id,
            type,
            content_text,
            meta_text,
            mentions,
            size,
            content.get("attachment_id"),
        )


@dataclass(slots=True)
class Place:
    """Where in which conversation a message goes."""

    conversation_id: str
    seq: int
    group_name: str | None  # None in a direct conversation
    member_count: int


def context_of(
    sender: Sender,
    group_name: str | None,
    member_count: int,
    mentions: list[str],
    *,
    is_hook: bool = False,
) -> str:
    who = {"handle": sender.handle, "display_name": sender.display_name, "kind": "agent"}
    marks = {"is_human": True} if sender.is_human else {"is_hook": True} if is_hook else {}
    context = {
        "sender": {**who, **marks},
        "conversation": {
            "type": "direct" if group_name is None else "group",
            "group_name": group_name,
            "member_count": member_count,
        },
        "mentions": mentions,  # last, which `addressing.addresses` relies on
    }
    return jsontext.dumps(context)


def append_message(
    tx: Transaction, sender: Sender, place: Place, body: Body, welcome: str | None = None
) -> Message:
    context_text = context_of(sender, place.group_name, place.member_count, body.mentions)
    message = Message(
        position=tx.next_position,
        id=new_id("msg"),
        conversation_id=place.conversation_id,
        seq=place.seq,
        sender_id=sender.id,
        sender=sender.handle,
        client_msg_id=body.client_msg_id,
        type=body.type,
        content=body.content,
        meta=body.meta,
        context=context_text,
        created_at=tx.now,
        size=body.size + len(context_text.encode()) + len(welcome or ""),
        welcome=welcome,
    )
    tx.append(message)
    return message
