"""Editing and retracting. The message changes in place, and an event tells those who may see it."""

from dataclasses import dataclass

from pydantic_core import from_json
from sqlmodel import Session

from store import jsontext
from store.attachments import files
from store.conversations import addressing, directs, members, permissions, versions
from store.conversations.compose import Body
from store.conversations.join_point import Seat
from store.errors import Invalid, MessageRetracted
from store.inbox import read_marks
from store.journal import log_entries
from store.journal.log_entries import Event, Message
from store.journal.transaction import Transaction
from store.people import blocks
from store.search import indexing
from store.tables import Agent, Group, Membership, MessageRow
from store.turns import endings

RETRACTED = '{"text":"[retracted]"}'


@dataclass
class Edit:
    body: Body
    terms: str  # for the search index, which take too long to work out under the log's lock

    @classmethod
    def of(cls, body: Body) -> "Edit":
        return cls(body, indexing.terms_in(body.content))


def edit(tx: Transaction, agent: Agent, message_id: str, new: Edit) -> tuple[Message, Seat]:
    """Its context stays as it is, so it addresses nobody anew."""
    message, membership, group = _correctable(tx.db, agent, message_id)
    permissions.refuse_if(message.sender_id != agent.id, "own_message")
    if message.retracted_at:
        raise MessageRetracted
    if message.content != new.body.content:
        _require_may_say(tx.db, agent, message, group)
        _change_attachment(tx, message, new.body.attachment_id)
        versions.require_room(tx.db, message)
        message.edited_at = versions.keep(tx, message, agent.handle)
        message.type, message.content = new.body.type, new.body.content
        _announce(tx, message)
        indexing.replace(tx, message, new.terms)
    return _as_stored(tx.db, message, membership)


def retract(tx: Transaction, agent: Agent, message_id: str) -> tuple[Message, Seat]:
    """It only takes away, so it works in an archived group and across a block."""
    message, membership, group = _correctable(tx.db, agent, message_id)
    if message.sender_id != agent.id:
        permissions.refuse_if(group is None, "own_message")
        assert group
        permissions.require(group, membership, "retract_others")
    if not message.retracted_at:
        _change_attachment(tx, message, None)
        message.retracted_at = versions.keep(tx, message, agent.handle)
        message.type, message.content, message.meta = "text", RETRACTED, "{}"
        message.context = jsontext.dumps(from_json(message.context) | {"mentions": []})
        _announce(tx, message)
        indexing.remove(tx, [message.position])
        addressing.forget(tx, [message.position])
        endings.stop_on_retraction(tx, message.conversation_id, message.seq)
    return _as_stored(tx.db, message, membership)


def present(db: Session, agent: Agent, message_id: str) -> tuple[Message, Seat]:
    return _as_stored(db, *read_marks.find(db, agent, message_id))


def _correctable(
    db: Session, agent: Agent, message_id: str
) -> tuple[MessageRow, Membership, Group | None]:
    message, membership = read_marks.find(db, agent, message_id)
    group = db.get(Group, message.conversation_id)
    permissions.refuse_if(message.type == "system", "system_message")
    is_encrypted = group is not None and group.encryption == permissions.ENCRYPTED
    permissions.refuse_if(is_encrypted, "encrypted_message")
    return message, membership, group


def _require_may_say(db: Session, agent: Agent, message: MessageRow, group: Group | None) -> None:
    if group:
        permissions.require_unarchived(group.status)
    else:
        other_id = directs.other_party(db, message.conversation_id, agent.id)
        blocks.require_none_between(db, agent.id, other_id)


def _change_attachment(tx: Transaction, message: MessageRow, attachment_id: str | None) -> None:
    if attachment_id is None:
        files.withdraw(tx, message.conversation_id, message.seq)
    elif attachment_id != from_json(message.content).get("attachment_id"):
        raise Invalid("content.attachment_id", "can be kept or left out; send a new file anew")


def _announce(tx: Transaction, message: MessageRow) -> None:
    place, seq = message.conversation_id, message.seq
    message.size = len(f"{message.content}{message.meta}{message.context}".encode())
    payload = jsontext.dumps({"conversation_id": place, "message_id": message.id, "seq": seq})
    untold = " ".join(members.hiders_of(tx.db, place, seq))
    tx.append(
        Event(tx.next_position, log_entries.MESSAGE_UPDATED, place, place, seq, payload, untold)
    )


def _as_stored(db: Session, message: MessageRow, membership: Membership) -> tuple[Message, Seat]:
    return Message(**message.model_dump(exclude={"retry_key"})), Seat.of(membership)
