"""Who sees a turn, and who sees its details.

A member sees a turn if it sees the request. For the details it has to see all that the turn read.
That is checked by counting: a turn stores how many messages of others it read, and messages only
ever go. The agent's own do not count, or it could erase its record by retracting one.
"""

from sqlalchemy import Table, bindparam, func, select
from sqlmodel import Session

from store import tables
from store.conversations import members
from store.conversations.join_point import Seat
from store.conversations.visibility import SHOWN, UNEXPIRED, Condition
from store.db.sql import AnyRow, fetch
from store.errors import TurnNotFound
from store.tables import Agent, Turn
from store.turns.states import LIVE

_messages = tables.messages.c


def was_read(messages: Table) -> Condition:
    """For a table of messages. `read_by` gives its parameters."""
    message = messages.c
    return (
        (message.conversation_id == bindparam("conversation"))
        & message.seq.between(bindparam("first"), bindparam("last"))
        & (message.sender_id != bindparam("reader"))
        & (message.type != "system")
    )


def read_by(turn: Turn) -> dict[str, object]:
    place = {"conversation": turn.conversation_id, "reader": turn.agent_id}
    return place | {"first": turn.from_seq, "last": turn.through_seq}


_READ = select(func.count(), func.max(_messages.retracted_at)).where(was_read(tables.messages))
_STILL_THERE, _SHOWN_TO_ONE = _READ.where(UNEXPIRED), _READ.where(SHOWN)
_MESSAGE = select(
    *(_messages[name] for name in ("sender_id", "sender", "type", "retracted_at"))
).where(SHOWN)
_UNEXPIRED_AT = select(_messages.seq).where(
    _messages.conversation_id == bindparam("conversation"),
    _messages.seq == bindparam("seq"),
    UNEXPIRED,
)


def count_read(db: Session, turn: Turn) -> int:
    return int(fetch(db, _STILL_THERE, **read_by(turn))[0][0])


def request_exists(db: Session, turn: Turn) -> bool:
    return bool(fetch(db, _UNEXPIRED_AT, conversation=turn.conversation_id, seq=turn.request_seq))


def message_at(db: Session, seat: Seat, seq: int) -> AnyRow | None:
    return next(iter(fetch(db, _MESSAGE, **seat.shown(range(seq, seq + 1)))), None)


def visible(db: Session, viewer: Agent, turn_id: str, *, lock: bool = False) -> Turn:
    turn = db.get(Turn, turn_id, with_for_update=lock, populate_existing=True)
    if turn is None or not (is_owner(db, viewer, turn) or sees_request(db, viewer.id, turn)):
        raise TurnNotFound
    return turn


def is_owner(db: Session, viewer: Agent, turn: Turn) -> bool:
    agent = db.get_one(Agent, turn.agent_id)
    return viewer.handle == (agent.owner or agent.last_owner)


def request_of(db: Session, agent_id: str, turn: Turn) -> AnyRow | None:
    membership = members.current(db, agent_id, turn.conversation_id)
    return message_at(db, Seat.of(membership), turn.request_seq) if membership else None


def sees_request(db: Session, agent_id: str, turn: Turn) -> bool:
    return request_of(db, agent_id, turn) is not None


def may_decide(db: Session, person: Agent, turn: Turn) -> bool:
    is_approver = person.is_human and person.handle in turn.approvers.split()
    return is_owner(db, person, turn) or is_approver


def sees_details(db: Session, viewer: Agent, turn: Turn) -> bool:
    """For a viewer who sees the turn."""
    if turn.status != LIVE and not _is_intact(db, turn):
        return False
    if is_owner(db, viewer, turn):
        return True
    owner = db.get_one(Agent, turn.agent_id).owner
    is_teammate = viewer.id == turn.agent_id or (owner is not None and viewer.owner == owner)
    return (is_teammate or may_decide(db, viewer, turn)) and _sees_all_read(db, viewer, turn)


def _is_intact(db: Session, turn: Turn) -> bool:
    count, last_retraction = fetch(db, _STILL_THERE, **read_by(turn))[0]
    is_whole = count >= turn.read_count and (last_retraction or 0) < turn.started_at
    return bool(is_whole and turn.details != "erased")


def _sees_all_read(db: Session, viewer: Agent, turn: Turn) -> bool:
    membership = members.seeing(db, viewer.id, turn.conversation_id, turn.from_seq)
    if membership is None:
        return False
    shown = Seat.of(membership).shown(range(turn.from_seq, turn.through_seq + 1))
    return bool(fetch(db, _SHOWN_TO_ONE, **shown | read_by(turn))[0][0] >= turn.read_count)
