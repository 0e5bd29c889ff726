"""Finding an agent's place in a conversation, and the answer for one who has none."""

from sqlmodel import Session, col, select

from store.errors import ConversationNotFound, GroupDeleted, Refusal
from store.fields import iso_time
from store.tables import Agent, Group, Membership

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


def refusal_for_outsider(db: Session, agent_id: str, conversation_id: str) -> Refusal:
    """Former members learn that a group was deleted. To others it never existed."""
    if past(db, agent_id, conversation_id):
        group = db.get_one(Group, conversation_id)
        if group.deleted_at is not None:
            return GroupDeleted(**deletion_notice(db, group))
    return ConversationNotFound()


def deletion_notice(db: Session, group: Group) -> dict[str, str]:
    return {
        "group_id": group.id,
        "deleted_by_handle": db.get_one(Agent, group.deleter_id).handle,
        "deleted_at": iso_time(group.deleted_at),
    }
