"""What a member does for itself: hiding messages and conversations, and marking them read."""

from sqlmodel import Session, select

from store import jsontext
from store.conversations import delete_after_fetch, members
from store.conversations.history import count_from_others
from store.conversations.join_point import Seat
from store.conversations.visibility import UNEXPIRED
from store.errors import MessageNotFound
from store.fields import iso_time
from store.inbox import acks
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.tables import Agent, Conversation, Hidden, Membership, MessageRow

_READ = "message.read"


def hide(tx: Transaction, agent: Agent, message_id: str) -> None:
    message, membership = _find(tx.db, agent, message_id)
    if message.seq > membership.read_seq:
        itself = range(message.seq, message.seq + 1)
        membership.exempt_unread += count_from_others(tx.db, Seat.of(membership), itself)
    tx.db.merge(Hidden(conversation_id=message.conversation_id, agent_id=agent.id, seq=message.seq))
    acks.excuse(tx, membership, message.seq)


def hide_conversation(tx: Transaction, agent: Agent, conversation_id: str) -> None:
    """From the agent's list, until the next message. It counts as read."""
    membership = members.require(tx.db, agent, conversation_id)
    last_seq = tx.db.get_one(Conversation, conversation_id).last_seq
    membership.unlisted_at_seq = last_seq
    _read_through(tx, membership, last_seq)


def mark_read(tx: Transaction, agent: Agent, message_id: str) -> None:
    """This message and all before it. Its sender is told."""
    message, membership = _find(tx.db, agent, message_id)
    if not _read_through(tx, membership, message.seq):
        return
    sender_id, conversation_id = message.sender_id, message.conversation_id
    if sender_id != agent.id and members.seeing(tx.db, sender_id, conversation_id, message.seq):
        tx.notify(sender_id, _READ, _receipt(tx, agent, membership, message.id), conversation_id)


def mark_read_through(tx: Transaction, agent: Agent, conversation_id: str, seq: int) -> None:
    """All the other members who see that message are told."""
    membership = members.require(tx.db, agent, conversation_id)
    seq = min(seq, tx.db.get_one(Conversation, conversation_id).last_seq)
    if not _read_through(tx, membership, seq):
        return
    at_seq = (MessageRow.conversation_id == conversation_id, MessageRow.seq == seq)
    message_id = tx.db.exec(select(MessageRow.id).where(*at_seq)).first()
    text = jsontext.dumps(_receipt(tx, agent, membership, message_id))
    tx.append(Event(tx.next_position, _READ, conversation_id, conversation_id, seq, text, agent.id))


def _read_through(tx: Transaction, membership: Membership, seq: int) -> bool:
    """Returns whether the mark moved."""
    if newly_read := range(membership.read_seq + 1, seq + 1):
        membership.read_seq = seq
        if seq >= membership.exempt_seq:
            membership.exempt_unread = 0
        else:
            from_others = count_from_others(tx.db, Seat.of(membership), newly_read)
            membership.exempt_unread -= len(newly_read) - from_others
        delete_after_fetch.review(tx, membership.conversation_id, newly_read)
    return bool(newly_read)


def _receipt(
    tx: Transaction, reader: Agent, membership: Membership, message_id: str | None
) -> dict[str, object]:
    return {
        "conversation_id": membership.conversation_id,
        "message_id": message_id,
        "through_seq": membership.read_seq,
        "reader": reader.handle,
        "at": iso_time(tx.now),
    }


def _find(db: Session, agent: Agent, message_id: str) -> tuple[MessageRow, Membership]:
    message = db.exec(select(MessageRow).where(MessageRow.id == message_id, UNEXPIRED)).first()
    if message is None:
        raise MessageNotFound
    membership = members.seeing(db, agent.id, message.conversation_id, message.seq)
    if membership is None:
        raise members.word_of_deletion(db, agent.id, message.conversation_id) or MessageNotFound
    return message, membership
