"""Claiming a turn. An agent has one at a time in a conversation, and answers a request once."""

from collections.abc import Callable
from contextlib import suppress

from sqlalchemy import Executable, bindparam
from sqlmodel import Session, col, select

from store.conversations import members, permissions, turn_limit
from store.conversations.ack_ranges import Acked
from store.conversations.compose import Body
from store.conversations.join_point import NO_END, Seat
from store.db import prepared
from store.errors import (
    AgentNotFound,
    AlreadyAnswered,
    Invalid,
    MessageNotFound,
    MessageRetracted,
    Refusal,
    TurnInProgress,
)
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Conversation, Group, Membership, Turn
from store.turns import access, endings, frames, states, usage, views
from store.turns.endings import Post
from store.turns.fields import MAX_SPAN, NewTurn
from store.turns.states import IS_LIVE, LIVE
from store.turns.views import TurnView

MAX_LOSSES = 3

_OWN = select(Turn.id).where(Turn.agent_id == bindparam("agent"))
_BY_CLIENT_ID = _OWN.where(Turn.client_turn_id == bindparam("client_id"))
_OWN_HERE = _OWN.where(Turn.conversation_id == bindparam("place"))
_LIVE = _OWN_HERE.where(IS_LIVE)
_LATEST_ON_REQUEST = (
    _OWN_HERE.where(Turn.request_seq == bindparam("seq"))
    .order_by(col(Turn.position).desc())
    .limit(1)
)


def claim(
    tx: Transaction, agent: Agent, new: NewTurn, resumed_at: Callable[[], int], post: Post
) -> tuple[TurnView, bool] | Refusal:
    """The turn, and whether this was a retry. `resumed_at` says when the last outage ended.

    A refusal is returned, and not raised, where a lost turn's failure has to be stored with it.
    """
    if earlier := _by_client_id(tx.db, agent, new.client_turn_id):
        return views.summary(earlier, tx.now), True
    membership = members.require(tx.db, agent, new.conversation_id)
    conversation = tx.db.get_one(Conversation, new.conversation_id)
    group = tx.db.get(Group, conversation.id)
    turn = _checked(tx, agent, membership, conversation, new)
    if lost := _live_turn(tx, agent, conversation):
        _require_lost(lost, tx.now, resumed_at())
    _require_may_start(tx, agent, conversation, group)
    if lost and lost.losses + 1 >= MAX_LOSSES:
        _give_up(tx, agent, lost, post)
        if lost.request_seq == turn.request_seq or _is_answered(membership, turn):
            return _already_answered(membership, turn)
    elif lost:
        endings.end(tx, lost, "superseded", "taken_over")
    _start(tx, turn)
    return views.summary(turn, tx.now), False


def _by_client_id(db: Session, agent: Agent, client_turn_id: str | None) -> Turn | None:
    if client_turn_id is None:
        return None
    turn_id = _id_of(db, _BY_CLIENT_ID, agent=agent.id, client_id=client_turn_id)
    return db.get(Turn, turn_id) if turn_id else None


def _live_turn(tx: Transaction, agent: Agent, conversation: Conversation) -> Turn | None:
    turn_id = _id_of(tx.db, _LIVE, agent=agent.id, place=conversation.id)
    return endings.locked(tx, col(Turn.id) == turn_id)[0] if turn_id else None


def _id_of(db: Session, query: Executable, **values: object) -> str | None:
    """Usually there is no such turn, which a plain query shows sooner than the ORM does."""
    rows = prepared.execute(db, query, values).fetchall()
    return rows[0][0] if rows else None


def _checked(
    tx: Transaction, agent: Agent, membership: Membership, conversation: Conversation, new: NewTurn
) -> Turn:
    """The turn that is asked for, which is not stored yet."""
    members.refuse_if_encrypted(tx.db, new.conversation_id, "conversation_id")
    turn = Turn(
        **new.model_dump(exclude={"from_seq", "approvers", "lease_seconds"}),
        id=new_id("turn"),
        agent_id=agent.id,
        agent=agent.handle,
        from_seq=new.from_seq or new.request_seq,
        approvers=" ".join(_people(tx.db, new.approvers or [])),
        lease_ms=round(new.lease_seconds * 1000),
        status=LIVE,
    )
    _check_range(turn, membership, conversation)
    if _is_answered(membership, turn):
        raise _already_answered(membership, turn)
    turn.asker = _asker(tx.db, Seat.of(membership), turn.request_seq)
    if turn.follows:
        _check_follows(tx.db, membership, turn)
    return turn


def _people(db: Session, handles: list[str]) -> list[str]:
    for handle in handles:
        try:
            is_human = agents.by_handle(db, handle).is_human
        except AgentNotFound:
            is_human = False
        if not is_human:
            raise Invalid("approvers", f"must be people, and no person has the handle {handle!r}")
    return list(dict.fromkeys(handles))


def _check_range(turn: Turn, membership: Membership, conversation: Conversation) -> None:
    if not membership.joined_seq <= turn.request_seq <= conversation.last_seq:
        raise MessageNotFound("You can see no message with that request_seq.")
    if not membership.joined_seq <= turn.from_seq <= turn.request_seq:
        raise Invalid("from_seq", "must lie between your join point and request_seq")
    if not turn.request_seq <= turn.through_seq <= conversation.last_seq:
        raise Invalid("through_seq", "must lie between request_seq and the latest message")
    if turn.through_seq - turn.from_seq >= MAX_SPAN:
        raise Invalid("through_seq", f"makes the turn read more than {MAX_SPAN} messages")


def _asker(db: Session, seat: Seat, seq: int) -> str:
    request = access.message_at(db, seat, seq)
    if request is None:
        raise MessageNotFound("You can see no message with that request_seq.")
    if request.retracted_at:
        raise MessageRetracted("That request was retracted.")
    if request.sender_id == seat.agent_id or request.type == "system":
        raise Invalid("request_seq", "must name what someone else has said")
    return str(request.sender)


def _acked(membership: Membership) -> Acked:
    return Acked.load(membership.delivered_seq, membership.acked_ranges)


def _is_answered(membership: Membership, turn: Turn) -> bool:
    return turn.follows is None and turn.request_seq in _acked(membership)


def _already_answered(membership: Membership, turn: Turn) -> AlreadyAnswered:
    ahead = _acked(membership).gaps(range(turn.request_seq, NO_END))
    return AlreadyAnswered(next_owed_seq=ahead[0].start)


def _check_follows(db: Session, membership: Membership, turn: Turn) -> None:
    """Only one turn follows another, so two runners cannot both take up one retry."""
    followed = db.get(Turn, turn.follows)
    request = turn.agent_id, turn.conversation_id, turn.request_seq
    if (
        followed is None
        or (followed.agent_id, followed.conversation_id, followed.request_seq) != request
        or followed.status in (LIVE, "superseded")
    ):
        raise Invalid("follows", "must be the id of a finished turn of yours on this request")
    latest = _latest_on_request(db, turn) or followed
    is_open = latest.follows == followed.id and latest.status in (LIVE, "superseded")
    if latest.id != followed.id and not is_open:
        raise _already_answered(membership, turn)


def _latest_on_request(db: Session, turn: Turn) -> Turn | None:
    request = {"agent": turn.agent_id, "place": turn.conversation_id, "seq": turn.request_seq}
    turn_id = _id_of(db, _LATEST_ON_REQUEST, **request)
    return db.get(Turn, turn_id) if turn_id else None


def _require_lost(holder: Turn, now: int, resumed_at: int) -> None:
    """Nobody could renew a lease during an outage, so its holder gets one lease's time to."""
    safe_until = max(holder.lease_until, resumed_at + holder.lease_ms)
    if now < safe_until:
        status = states.status_of(holder, now)
        raise TurnInProgress(turn_id=holder.id, status=status, retry_after_ms=safe_until - now)


def _require_may_start(
    tx: Transaction, agent: Agent, conversation: Conversation, group: Group | None
) -> None:
    if group:
        permissions.require_unarchived(group.status)
        turn_limit.require_may_speak(agent.is_human, turn_limit.reason(group, conversation))
    usage.require_within_budget(tx, agent)


def _start(tx: Transaction, turn: Turn) -> None:
    before = _latest_on_request(tx.db, turn)
    turn.attempt, turn.losses = (before.attempt + 1 if before else 1), 0
    if before and before.status == "superseded":
        turn.losses = before.losses + (before.end_reason == "taken_over")
    turn.position, turn.read_count = tx.next_position, access.count_read(tx.db, turn)
    turn.started_at, turn.lease_until = tx.now, tx.now + turn.lease_ms
    frames.announce(tx, turn)
    tx.db.add(turn)


def _give_up(tx: Transaction, agent: Agent, lost: Turn, post: Post) -> None:
    """Only the request fails. What came after it has not had three tries, and stays owed."""
    lost.error = f"{MAX_LOSSES} turns on this request were lost."
    endings.end(tx, lost, "failed", "lost_too_often")
    endings.acknowledge_read(tx, lost, lost.request_seq)
    if agent.owner:
        text = (
            f"I have given up on message {lost.request_seq} of {lost.conversation_id}, because I "
            f"crashed or hung on it {MAX_LOSSES} times. `moothall turns {lost.id}` shows how far "
            "I got."
        )
        notice = Body.of(f"lost-{lost.id}", "text", {"text": text}, {})
        with suppress(Refusal):  # a block, for one. The owner gets the frame all the same.
            post(tx, agent.owner, True, notice)
