"""An agent's place in a conversation, and the answer for one who has none."""

from sqlalchemy import bindparam, func
from sqlmodel import Session, col, select

from store.conversations.join_point import PENDING, Seat
from store.conversations.permissions import ENCRYPTED
from store.errors import ConversationNotFound, GroupDeleted, Invalid, NotAddedYet, Refusal
from store.fields import iso_time
from store.journal import log_entries
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.tables import Agent, Conversation, Group, Hidden, Membership

IS_CURRENT = col(Membership.left_seq).is_(None)
_MINE = Membership.agent_id == bindparam("agent")
_CURRENT = select(Membership).where(
    _MINE, Membership.conversation_id == bindparam("conversation"), IS_CURRENT
)
_HIDERS = select(Hidden.agent_id).where(
    Hidden.conversation_id == bindparam("conversation"),
    col(Hidden.agent_id).in_(
        select(Membership.agent_id).where(
            Membership.conversation_id == bindparam("conversation"), IS_CURRENT
        )
    ),
    Hidden.seq == bindparam("seq"),
)
_GROUP_COUNT = (
    select(func.count())
    .select_from(Membership)
    .join(Group, col(Group.id) == Membership.conversation_id)
    .where(_MINE, IS_CURRENT)
)


def current(db: Session, agent_id: str, conversation_id: str) -> Membership | None:
    return db.exec(_CURRENT, params={"agent": agent_id, "conversation": conversation_id}).first()


def group_count(db: Session, agent_id: str) -> int:
    return db.exec(_GROUP_COUNT, params={"agent": agent_id}).one()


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


def hiders_of(db: Session, conversation_id: str, seq: int) -> list[str]:
    """The ids of the members who have hidden that message."""
    return list(db.exec(_HIDERS, params={"conversation": conversation_id, "seq": seq}))


def start(
    tx: Transaction,
    agent_id: str,
    conversation: Conversation,
    role: str,
    *,
    pending: bool = False,
    may_be_owed: bool = True,
) -> Membership:
    """Unless the new member is pending, the conversation's next message is the first it sees."""
    membership = _pending(agent_id, conversation.id, role, conversation.last_seq + 1, tx.now)
    if may_be_owed:
        _withdraw_notice(tx.db, membership)
    if not pending:
        _open_seat(tx, membership, conversation)
    tx.db.add(membership)
    conversation.member_count += 1
    return membership


def set_join_point(tx: Transaction, pending: Membership, conversation: Conversation) -> None:
    """At the conversation's next message."""
    _withdraw_notice(tx.db, pending)
    _open_seat(tx, pending, conversation)


def end(tx: Transaction, membership: Membership, notice_seq: int, *, owed: bool) -> None:
    """The notice is all that it can still be owed."""
    membership.left_seq = notice_seq
    membership.delivered_seq = notice_seq - 1 if owed else notice_seq
    membership.acked_ranges = []
    membership.left_position, membership.settled = tx.next_position, not owed
    agent_id, conversation_id = membership.agent_id, membership.conversation_id
    tx.append(
        Event(tx.next_position, log_entries.SEAT_CLOSED, agent_id, conversation_id, notice_seq)
    )


def return_to_pending(tx: Transaction, old: Membership, notice_seq: int) -> None:
    """The member keeps its role and its standing."""
    end(tx, old, notice_seq, owed=True)
    tx.db.flush()
    tx.db.add(_pending(old.agent_id, old.conversation_id, old.role, old.seated_seq, old.joined_at))


def require_added(joined_seq: int) -> None:
    if joined_seq == PENDING:
        raise NotAddedYet


def refuse_if_encrypted(db: Session, conversation_id: str, field: str) -> None:
    group = db.get(Group, conversation_id)
    if group and group.encryption == ENCRYPTED:
        raise Invalid(field, "names an encrypted group, whose contents the server must not see")


def refusal_for_outsider(db: Session, agent_id: str, conversation_id: str) -> Refusal:
    return word_of_deletion(db, agent_id, conversation_id) or ConversationNotFound()


def word_of_deletion(db: Session, agent_id: str, conversation_id: str | None) -> Refusal | None:
    """Former members learn that a group was deleted. To others it never existed."""
    if conversation_id and past(db, agent_id, conversation_id):
        group = db.get_one(Group, conversation_id)  # nobody leaves a direct conversation
        if group.deleted_at is not None:
            return GroupDeleted(**deletion_notice(db, group))
    return None


def deletion_notice(db: Session, group: Group) -> dict[str, str]:
    return {
        "group_id": group.id,
        "deleted_by_handle": db.get_one(Agent, group.deleter_id).handle,
        "deleted_at": iso_time(group.deleted_at),
    }


def _pending(
    agent_id: str, conversation_id: str, role: str, seated_seq: int, joined_at: int
) -> Membership:
    return Membership(
        agent_id=agent_id,
        conversation_id=conversation_id,
        joined_seq=PENDING,
        delivered_seq=PENDING - 1,
        read_seq=PENDING - 1,
        seated_seq=seated_seq,
        role=role,
        joined_at=joined_at,
    )


def _open_seat(tx: Transaction, membership: Membership, conversation: Conversation) -> None:
    membership.delivered_seq = membership.read_seq = conversation.last_seq
    membership.joined_position = tx.next_position
    membership.joined_seq = seq = conversation.last_seq + 1
    tx.append(
        Event(tx.next_position, log_entries.SEAT_OPENED, membership.agent_id, conversation.id, seq)
    )


def _withdraw_notice(db: Session, membership: Membership) -> None:
    """Nothing from before a new join point is owed, not even word of a removal."""
    earlier = past(db, membership.agent_id, membership.conversation_id)
    if earlier and earlier.left_seq:
        earlier.delivered_seq, earlier.settled = earlier.left_seq, True
