"""What a member does for itself: hiding messages and conversations, and marking them read."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Subquery, bindparam, case, func, select
from sqlmodel import Session
from sqlmodel import select as select_model

from store import jsontext, tables
from store.conversations import delete_after_fetch, members
from store.conversations.visibility import UNEXPIRED
from store.db import prepared
from store.db.bulk import AnySelect, BulkQuery
from store.errors import ConversationNotFound, MessageNotFound, Refusal
from store.fields import iso_time
from store.inbox import acks
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.people import agents
from store.people.agents import KeyHolder
from store.tables import Agent, Conversation, Hidden, Membership, MessageRow

READ = "message.read"


class ReadMark(NamedTuple):
    """It names either a conversation and a seq, or a message."""

    key_hash: bytes
    conversation_id: str | None = None
    seq: int = 0
    message_id: str | None = None


class _Place(NamedTuple):
    conversation_id: str
    seq: int
    message_id: str | None
    joined_seq: int | None  # None for an outsider
    read_seq: int
    sender_id: str
    sender_sees_it: bool


def _places(inputs: Subquery) -> AnySelect:
    named, chat, member = tables.messages.c, tables.conversations.c, tables.memberships.c
    at_seq, sender = tables.messages.alias(), tables.memberships.alias()
    capped = case((inputs.c.seq > chat.last_seq, chat.last_seq), else_=inputs.c.seq)
    seq = func.coalesce(named.seq, capped)
    own = (member.conversation_id == chat.id) & (member.agent_id == inputs.c.agent)
    senders = (sender.c.conversation_id == chat.id) & (sender.c.agent_id == named.sender_id)
    joined = (
        inputs.outerjoin(tables.messages, (named.id == inputs.c.message) & UNEXPIRED)
        .outerjoin(
            tables.conversations,
            chat.id == func.coalesce(inputs.c.conversation, named.conversation_id),
        )
        .outerjoin(tables.memberships, own & member.left_seq.is_(None))
        .outerjoin(at_seq, (at_seq.c.conversation_id == chat.id) & (at_seq.c.seq == seq))
        .outerjoin(sender, senders & sender.c.left_seq.is_(None))
    )
    return select(
        *(inputs.c.n, chat.id, seq, at_seq.c.id, member.joined_seq, member.read_seq),
        *(named.sender_id, sender.c.joined_seq <= seq),
    ).select_from(joined)


_PLACES = BulkQuery(_places, agent=str, conversation=str, seq=int, message=str)
_SAVE = tables.memberships.update().where(
    tables.memberships.c.conversation_id == bindparam("conversation"),
    tables.memberships.c.agent_id.in_(bindparam("agents")),
    tables.memberships.c.left_seq.is_(None),
)


def hide(tx: Transaction, agent: Agent, message_id: str) -> None:
    message, membership = find(tx.db, agent, message_id)
    tx.db.merge(Hidden(conversation_id=message.conversation_id, agent_id=agent.id, seq=message.seq))
    acks.excuse(tx, membership, message.seq)
    tx.changes.tell([agent.id], "hidden", conversation_id=message.conversation_id, seq=message.seq)


def hide_conversation(tx: Transaction, agent: Agent, conversation_id: str) -> None:
    """From the agent's list, until the next message. It counts as read."""
    membership = members.require(tx.db, agent, conversation_id)
    last_seq = tx.db.get_one(Conversation, conversation_id).last_seq
    membership.unlisted_at_seq = last_seq
    tx.changes.tell([agent.id], "read", conversation_id=conversation_id)
    if newly_read := range(membership.read_seq + 1, last_seq + 1):
        membership.read_seq = last_seq
        delete_after_fetch.review(tx, conversation_id, newly_read)


def mark_read(tx: Transaction, agent: Agent, message_id: str) -> None:
    """This message and all before it. Its sender is told."""
    _mark_one(tx, ReadMark(agent.key_hash, message_id=message_id))


def mark_read_through(tx: Transaction, agent: Agent, conversation_id: str, seq: int) -> None:
    """All the other members who see that message are told."""
    _mark_one(tx, ReadMark(agent.key_hash, conversation_id, seq))


def mark_all(tx: Transaction, marks: Sequence[ReadMark]) -> list[Refusal | None]:
    """A group's members mostly read a message at once, so their marks share three statements."""
    holders = agents.holders(tx.db, (mark.key_hash for mark in marks))
    readers = [holders.get(mark.key_hash) for mark in marks]
    inputs = [(who and who.id, *mark[1:]) for who, mark in zip(readers, marks, strict=True)]
    places = [_Place(*row) for _, *row in sorted(_PLACES.fetch(tx.db, inputs))]
    moved: dict[tuple[str, str], int] = {}
    outcomes: list[Refusal | None] = []
    for mark, reader, place in zip(marks, readers, places, strict=True):
        try:
            _mark(tx, mark, agents.admit_to_write(reader), place, moved)
            outcomes.append(None)
        except Refusal as refusal:
            outcomes.append(refusal)
    _save(tx, moved)
    return outcomes


def _mark_one(tx: Transaction, mark: ReadMark) -> None:
    tx.flush()
    if refusal := mark_all(tx, [mark])[0]:
        raise refusal


def _mark(
    tx: Transaction,
    mark: ReadMark,
    reader: KeyHolder,
    place: _Place,
    moved: dict[tuple[str, str], int],
) -> None:
    conversation_id, seq = place.conversation_id, place.seq
    if place.joined_seq is None or (mark.message_id and seq < place.joined_seq):
        unknown = MessageNotFound() if mark.message_id else ConversationNotFound()
        raise members.word_of_deletion(tx.db, reader.id, conversation_id) or unknown
    before = moved.get((conversation_id, reader.id), place.read_seq)
    if seq <= before:
        return
    moved[conversation_id, reader.id] = seq
    delete_after_fetch.review(tx, conversation_id, range(before + 1, seq + 1))
    receipt = {
        "conversation_id": conversation_id,
        "message_id": place.message_id,
        "through_seq": seq,
        "reader": reader.handle,
        "at": iso_time(tx.now),
    }
    if not mark.message_id:
        text = jsontext.dumps(receipt)
        tx.append(
            Event(tx.next_position, READ, conversation_id, conversation_id, seq, text, reader.id)
        )
    elif place.sender_sees_it and place.sender_id != reader.id:
        tx.notify(place.sender_id, READ, receipt, conversation_id)


def _save(tx: Transaction, moved: Mapping[tuple[str, str], int]) -> None:
    alike: defaultdict[tuple[str, int], list[str]] = defaultdict(list)
    for (conversation_id, agent_id), seq in moved.items():
        alike[conversation_id, seq].append(agent_id)
    for (conversation_id, seq), agent_ids in alike.items():
        values = {"conversation": conversation_id, "read_seq": seq}
        prepared.execute(tx.db, _SAVE, values, agents=agent_ids)
        tx.changes.tell(agent_ids, "read", conversation_id=conversation_id)


def find(db: Session, agent: Agent, message_id: str) -> tuple[MessageRow, Membership]:
    message = db.exec(
        select_model(MessageRow).where(MessageRow.id == message_id, UNEXPIRED)
    ).first()
    if message is None:
        raise MessageNotFound
    membership = members.seeing(db, agent.id, message.conversation_id, message.seq)
    if membership is None:
        raise members.word_of_deletion(db, agent.id, message.conversation_id) or MessageNotFound
    return message, membership
