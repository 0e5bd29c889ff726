"""What a member does to a message for itself: hiding it, and marking it read."""

from sqlmodel import Session, select

from store import members
from store.errors import MessageNotFound
from store.fields import iso_time
from store.tables import Agent, Hidden, Membership, MessageRow
from store.transaction import Transaction
from store.visibility import Seat


def hide(tx: Transaction, agent: Agent, message_id: str) -> None:
    message, membership = _find(tx.db, agent, message_id)
    tx.db.merge(Hidden(conversation_id=message.conversation_id, agent_id=agent.id, seq=message.seq))
    membership.exempt_seq = max(membership.exempt_seq, message.seq)


def mark_read(tx: Transaction, agent: Agent, message_id: str) -> None:
    """This message and all before it. Its sender is told."""
    message, membership = _find(tx.db, agent, message_id)
    if message.seq <= membership.read_seq:
        return
    membership.read_seq = message.seq
    if message.sender_id != agent.id and _membership_showing(tx.db, message.sender_id, message):
        receipt = {
            "conversation_id": message.conversation_id,
            "message_id": message.id,
            "through_seq": message.seq,
            "reader": agent.handle,
            "at": iso_time(tx.now),
        }
        tx.notify(message.sender_id, "message.read", receipt, about=message.conversation_id)


def _find(db: Session, agent: Agent, message_id: str) -> tuple[MessageRow, Membership]:
    message = db.exec(select(MessageRow).where(MessageRow.id == message_id)).first()
    membership = message and _membership_showing(db, agent.id, message)
    if not message or not membership:
        raise MessageNotFound
    return message, membership


def _membership_showing(db: Session, agent_id: str, message: MessageRow) -> Membership | None:
    membership = members.current(db, agent_id, message.conversation_id)
    return membership if membership and message.seq in Seat.of(membership).window else None
