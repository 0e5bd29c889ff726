"""An agent's events after a position: its own, and those of its conversations since it joined."""

from sqlalchemy import bindparam, case, func, select, union_all
from sqlmodel import Session

from store import tables
from store.conversations.join_point import NO_END, Seat
from store.db.sql import fetch
from store.journal import log_entries
from store.journal.log_entries import Event
from store.tables.columns import KEY

_members, _events = tables.memberships.c, tables.events.c
_AGENT, _AFTER = bindparam("agent", type_=KEY), bindparam("after", type_=tables.NUMBER)

_AUDIENCES = union_all(
    select(_AGENT.label("id"), _AFTER.label("start")),
    select(
        _members.conversation_id,
        case((_members.joined_position > _AFTER, _members.joined_position), else_=_AFTER),
    ).where(_members.agent_id == _AGENT, _members.left_seq.is_(None)),
).subquery()
_IS_AHEAD = (_events.audience == _AUDIENCES.c.id) & (_events.position > _AUDIENCES.c.start)
_NTH_AHEAD = select(_events.position).where(_IS_AHEAD).order_by(_events.position)
_HORIZON = select(
    func.min(_NTH_AHEAD.offset(bindparam("skip")).limit(1).correlate(_AUDIENCES).scalar_subquery())
).select_from(_AUDIENCES)
_UP_TO = (
    log_entries.SELECT_EVENTS.select_from(_AUDIENCES)
    .join(tables.events, _IS_AHEAD & (_events.position <= bindparam("horizon")))
    .order_by(_events.position + 0)  # or the whole log could be walked in its order
    .limit(bindparam("limit"))
)


def after(
    db: Session, agent_id: str, seats: list[Seat], position: int, count: int
) -> tuple[list[Event], int | None]:
    """Of the next `count`, the visible ones. If more may follow, also the last one's position.

    No audience is read beyond its first `count`, however many events lie ahead in it.
    """
    place = {"agent": agent_id, "after": position}
    horizon = fetch(db, _HORIZON, **place, skip=count - 1)[0][0] or NO_END
    rows = fetch(db, _UP_TO, **place, horizon=horizon, limit=count)
    windows = {seat.conversation_id: seat.window for seat in seats}
    visible = [
        Event(*row)
        for row in rows
        if row.type not in log_entries.INTERNAL_EVENTS
        and agent_id not in row.except_agent
        and (row.audience == agent_id or row.seq in windows[row.audience])
    ]
    return visible, rows[-1].position if len(rows) == count else None
