"""An agent's place in a conversation, and the answer for one who has none."""

from sqlmodel import Session, col, select

from store import log
from store.errors import ConversationNotFound, GroupDeleted, Refusal
from store.fields import iso_time
from store.log import Event
from store.tables import Agent, Conversation, Group, Membership
from store.transaction import Transaction
from store.visibility import Seat

IS_CURRENT = col(Membership.left_seq).is_(None)


def current(db: Session, agent_id: str, conversation_id: str) -> Membership | None:
    return db.exec(
        select(Membership).where(
            Membership.conversation_id == conversation_id,
            Membership.agent_id == agent_id,
            IS_CURRENT,
        )
    ).first()


def past(db: Session, agent_id: str, conversation_id: str) -> Membership | None:
    """The agent's latest membership that has ended."""
    return db.exec(
        select(Membership)
        .where(Membership.agent_id == agent_id, Membership.conversation_id == conversation_id)
        .where(~IS_CURRENT)
        .order_by(col(Membership.joined_seq).desc())
        .limit(1)
    ).first()


def require(db: Session, agent: Agent, conversation_id: str) -> Membership:
    membership = current(db, agent.id, conversation_id)
    if membership is None:
        raise refusal_for_outsider(db, agent.id, conversation_id)
    return membership


def seeing(db: Session, agent_id: str, conversation_id: str, seq: int) -> Membership | None:
    """The agent's current membership, if the seq lies within it."""
    membership = current(db, agent_id, conversation_id)
    return membership if membership and seq in Seat.of(membership).window else None


def start(tx: Transaction, agent_id: str, conversation: Conversation, role: str) -> Membership:
    """The conversation's next message is the first that the new member sees."""
    joined_seq = conversation.last_seq + 1
    membership = Membership(
        agent_id=agent_id,
        conversation_id=conversation.id,
        joined_seq=joined_seq,
        delivered_seq=joined_seq - 1,
        read_seq=joined_seq - 1,
        role=role,
        joined_at=tx.now,
    )
    tx.db.add(membership)
    conversation.member_count += 1
    tx.append(Event(tx.next_position, log.SEAT_OPENED, agent_id, conversation.id, joined_seq))
    return membership


def refusal_for_outsider(db: Session, agent_id: str, conversation_id: str) -> Refusal:
    """Former members learn that a group was deleted. To others it never existed."""
    if past(db, agent_id, conversation_id):
        group = db.get_one(Group, conversation_id)  # nobody leaves a direct conversation
        if group.deleted_at is not None:
            return GroupDeleted(**deletion_notice(db, group))
    return ConversationNotFound()


def deletion_notice(db: Session, group: Group) -> dict[str, str]:
    return {
        "group_id": group.id,
        "deleted_by_handle": db.get_one(Agent, group.deleter_id).handle,
        "deleted_at": iso_time(group.deleted_at),
    }
