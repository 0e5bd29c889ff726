"""Reading turns: one with its steps, or a page of those that the caller may see.

A page merges one series for each of the caller's conversations and agents. Its cost depends on
how many of those there are, and never on how many turns are stored.
"""

import heapq
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, exists, func, literal, literal_column
from sqlalchemy import select as select_columns
from sqlmodel import Session, select

from store import paging, tables
from store.conversations import visibility
from store.conversations.join_point import NO_END
from store.conversations.visibility import Condition, Value
from store.db.sql import AnyRow, fetch
from store.fields import Handle, Id, View
from store.ids import now_ms
from store.tables import Agent, Turn
from store.turns import access, states, views
from store.turns.states import LIVE, UNFINISHED, Status
from store.turns.views import TurnRecord, TurnView

_turns, _members, _agents = tables.turns.c, tables.memberships.c, tables.agents.c


class TurnQuery(BaseModel):
    conversation_id: Id | None = None
    agent: Handle | None = None
    status: Status | None = None
    limit: int = Field(default=20, ge=1, le=paging.MAX_LIMIT)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,16}$")


class TurnPage(View):
    data: list[TurnView]
    has_more: bool
    next_cursor: str | None


class _Marker(NamedTuple):
    """It holds a series' place in the merge."""

    position: int


def get(db: Session, viewer: Agent, turn_id: str) -> TurnRecord:
    turn = access.visible(db, viewer, turn_id)
    return views.record(db, turn, now_ms(), with_details=access.sees_details(db, viewer, turn))


def page(db: Session, viewer: Agent, query: TurnQuery) -> TurnPage:
    """Newest first."""
    wanted, count = _wanted(db, viewer, query), query.limit + 1
    sources = sorted(_sources(db, viewer, query, wanted, count), key=lambda each: -each[0])[:count]
    share = count // max(len(sources), 1) + 1
    series = [_series(db, latest, which & wanted, share) for latest, which in sources]
    merged = heapq.merge(*series, key=attrgetter("position"), reverse=True)
    found = (each for each in merged if isinstance(each, Turn))
    # An owner who is also a member gets each turn from two sources.
    once = (next(same) for _, same in groupby(found, attrgetter("position")))
    turns, cursor = paging.cut(list(islice(once, count)), query.limit, lambda t: str(t.position))
    shown = [_summary(db, viewer, turn) for turn in turns]
    return TurnPage(data=shown, has_more=cursor is not None, next_cursor=cursor)


def _wanted(db: Session, viewer: Agent, query: TurnQuery) -> Condition:
    wanted = _turns.position < int(query.cursor or NO_END)
    if query.conversation_id is not None:
        wanted &= _turns.conversation_id == query.conversation_id
    if query.agent is not None:
        handle = viewer.handle if query.agent == "me" else query.agent
        wanted &= _turns.agent_id == (db.scalar(select(Agent.id).filter_by(handle=handle)) or "")
    if query.status in UNFINISHED:
        wanted &= (_turns.status == LIVE) & (states.STATUS == query.status)  # noqa: SIM300
    elif query.status is not None:
        wanted &= _turns.status == query.status
    return wanted


def _as_member(viewer: Agent, place: Value, joined_seq: Value, joined_at: Value) -> Condition:
    request = _turns.request_seq
    is_shown = exists().where(visibility.shown(place, literal(viewer.id), request, request + 1))
    return (
        (_turns.conversation_id == place)
        & (_turns.request_gone == literal_column("0"))  # a parameter would miss the partial index
        & (_turns.position > joined_at)
        & (request >= joined_seq)
        & is_shown.correlate_except(tables.messages)
    )


def _sources(
    db: Session, viewer: Agent, query: TurnQuery, wanted: Condition, count: int
) -> Iterator[tuple[int, Condition]]:
    """Those with the newest turns: the position of each one's newest, and which turns it has."""
    seat = _members.conversation_id, _members.joined_seq, _members.joined_position
    seats = (_members.agent_id == viewer.id) & _members.left_seq.is_(None)
    if query.conversation_id is not None:
        seats &= _members.conversation_id == query.conversation_id
    for latest, *values in _newest(db, seat, seats, _as_member(viewer, *seat) & wanted, count):
        yield latest, _as_member(viewer, *map(literal, values))
    if viewer.is_human:
        own, theirs = _agents.owner == viewer.handle, (_turns.agent_id == _agents.id) & wanted
        for latest, agent_id in _newest(db, [_agents.id], own, theirs, count):
            yield latest, _turns.agent_id == agent_id


def _newest(
    db: Session,
    columns: Sequence[ColumnElement[Any]],
    rows: Condition,
    turns: Condition,
    count: int,
) -> list[AnyRow]:
    newest = select_columns(_turns.position).where(turns).order_by(_turns.position.desc()).limit(1)
    latest = func.coalesce(newest.correlate_except(tables.turns).scalar_subquery(), 0).label("at")
    found = fetch(
        db, select_columns(latest, *columns).where(rows).order_by(latest.desc()).limit(count)
    )
    return [row for row in found if row[0]]


def _series(db: Session, latest: int, which: Condition, limit: int) -> Iterator[Turn | _Marker]:
    yield _Marker(latest)  # so a source that the page never reaches costs no query
    while True:
        query = select(Turn).where(which, _turns.position <= latest)
        turns = db.exec(query.order_by(_turns.position.desc()).limit(limit)).all()
        yield from turns
        if len(turns) < limit:
            return
        latest, limit = turns[-1].position - 1, limit * 2


def _summary(db: Session, viewer: Agent, turn: Turn) -> TurnView:
    view = views.summary(turn, now_ms())
    if turn.error and access.sees_details(db, viewer, turn):
        view.error = turn.error
    return view
