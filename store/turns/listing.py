"""Reading turns: one with its steps, or a page of those that the caller may see.

A page merges one series for each of the caller's conversations and agents. Its cost depends on
how many of those there are, and never on how many turns are stored.
"""

import heapq
from collections.abc import Iterator
from functools import cache
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, Field
from sqlalchemy import Executable, bindparam, func, literal_column
from sqlalchemy import select as select_columns
from sqlmodel import Session, select
from sqlmodel.sql.expression import SelectOfScalar

from store import paging, tables
from store.conversations import visibility
from store.conversations.join_point import NO_END
from store.conversations.visibility import Condition, Value
from store.db.bulk import AnySelect
from store.db.sql import fetch
from store.fields import Handle, Id, View
from store.ids import now_ms
from store.tables import Agent, Turn
from store.turns import access, states, views
from store.turns.fields import ALL_STEPS, StepQuery
from store.turns.states import LIVE, UNFINISHED, Status
from store.turns.views import TurnRecord, TurnView

_turns, _members, _agents = tables.turns.c, tables.memberships.c, tables.agents.c
_FILTERS: dict[str, Value] = {
    "only_in": _turns.conversation_id,
    "only_by": _turns.agent_id,
    "shown_as": states.STATUS,
}
# With a parameter, PostgreSQL would plan the query anew each time that the status is rare.
_STORED_AS = {
    status: _turns.status == literal_column(f"'{status}'") for status in (LIVE, *get_args(Status))
}


class TurnQuery(BaseModel):
    conversation_id: Id | None = None
    agent: Handle | None = None
    status: Status | Literal["unfinished"] | None = None
    limit: int = Field(default=20, ge=1, le=paging.MAX_LIMIT)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,16}$")


class TurnPage(View):
    data: list[TurnView]
    has_more: bool
    next_cursor: str | None


class _Filters(NamedTuple):
    names: tuple[str, ...]  # of those in `_FILTERS` that are given
    stored_as: str | None


class _Marker(NamedTuple):
    """It holds a series' place in the merge."""

    position: int


def get(db: Session, viewer: Agent, turn_id: str, wanted: StepQuery = ALL_STEPS) -> TurnRecord:
    turn = access.visible(db, viewer, turn_id)
    with_details = access.sees_details(db, viewer, turn)
    return views.record(db, turn, now_ms(), wanted, with_details=with_details)


class _Queries(NamedTuple):
    """For one kind of source: which have the newest turns, and then the turns of one."""

    newest: Executable
    turns: SelectOfScalar[Turn]


def page(db: Session, viewer: Agent, query: TurnQuery) -> TurnPage:
    """Newest first."""
    count, values = query.limit + 1, _values(db, viewer, query)
    filters = _Filters(
        tuple(name for name in _FILTERS if values[name] is not None),
        LIVE if query.status in (*UNFINISHED, "unfinished") else query.status,
    )
    kinds = [_as_member(filters), *[_as_owner(filters)] * viewer.is_human]
    sources = [
        (kind.turns, values | row._asdict())
        for kind in kinds
        for row in fetch(db, kind.newest, **values, limit=count)
        if row.latest
    ]
    series = [_series(db, *source, count // len(sources) + 2) for source in sources]
    merged = heapq.merge(*series, key=attrgetter("position"), reverse=True)
    found = (each for each in merged if isinstance(each, Turn))
    # An owner who is also a member gets each turn from two sources.
    once = (next(same) for _, same in groupby(found, attrgetter("position")))
    turns, cursor = paging.cut(list(islice(once, count)), query.limit, lambda t: str(t.position))
    shown = [summary_for(db, viewer, turn) for turn in turns]
    return TurnPage(data=shown, has_more=cursor is not None, next_cursor=cursor)


def _values(db: Session, viewer: Agent, query: TurnQuery) -> dict[str, Any]:
    handle = viewer.handle if query.agent == "me" else query.agent
    return {
        "viewer": viewer.id,
        "owner": viewer.handle,
        "latest": int(query.cursor or NO_END) - 1,
        "only_in": query.conversation_id,
        "only_by": handle and (db.scalar(select(Agent.id).filter_by(handle=handle)) or ""),
        "shown_as": query.status if query.status in UNFINISHED else None,
    }


def _wanted(filters: _Filters) -> list[Condition]:
    wanted = [_FILTERS[name] == bindparam(name) for name in filters.names]
    if filters.stored_as:
        wanted.append(_STORED_AS[filters.stored_as])
    return [_turns.position <= _number("latest"), *wanted]


@cache
def _as_member(filters: _Filters) -> _Queries:
    def shown_in(place: Value, joined_seq: Value, joined_at: Value) -> list[Condition]:
        request = _turns.request_seq
        is_shown = visibility.shown(place, bindparam("viewer"), request, request + 1)
        # Not EXISTS, which PostgreSQL may turn into a join of all the conversation's rows.
        found: AnySelect = select_columns(literal_column("1")).where(is_shown).limit(1)
        return [
            _turns.conversation_id == place,
            _turns.request_gone == literal_column("0"),  # a parameter would miss the partial index
            _turns.position > joined_at,
            request + 0 >= joined_seq,  # so that the index by position is the one that is used
            found.correlate_except(tables.messages).scalar_subquery().is_not(None),
            *_wanted(filters),
        ]

    seat = _members.conversation_id, _members.joined_seq, _members.joined_position
    seats = (_members.agent_id == bindparam("viewer")) & _members.left_seq.is_(None)
    if "only_in" in filters.names:
        seats &= _members.conversation_id == bindparam("only_in")
    given = _text("conversation_id"), _number("joined_seq"), _number("joined_position")
    return _queries(select_columns(*seat).where(seats), shown_in(*seat), shown_in(*given))


@cache
def _as_owner(filters: _Filters) -> _Queries:
    own = select_columns(_agents.id.label("own_id")).where(
        (_agents.owner == bindparam("owner")) | (_agents.last_owner == bindparam("owner"))
    )
    of_each, of_one = (
        [_turns.agent_id == agent_id, *_wanted(filters)]
        for agent_id in (_agents.id, _text("own_id"))
    )
    return _queries(own, of_each, of_one)


def _queries(sources: AnySelect, of_each: list[Condition], of_one: list[Condition]) -> _Queries:
    newest_first, limit = _turns.position.desc(), _number("limit")
    newest = select_columns(_turns.position).where(*of_each).order_by(newest_first).limit(1)
    latest = func.coalesce(newest.correlate_except(tables.turns).scalar_subquery(), 0)
    labelled = latest.label("latest")
    return _Queries(
        sources.add_columns(labelled).order_by(labelled.desc()).limit(limit),
        select(Turn).where(*of_one).order_by(newest_first).limit(limit),
    )


def _text(name: str) -> Value:
    return bindparam(name)


def _number(name: str) -> Value:
    return bindparam(name, type_=tables.NUMBER)


def _series(
    db: Session, query: SelectOfScalar[Turn], values: dict[str, Any], limit: int
) -> Iterator[Turn | _Marker]:
    yield _Marker(values["latest"])  # so a source that the page never reaches costs no query
    while True:
        turns = db.exec(query, params=values | {"limit": limit}).all()
        yield from turns
        if len(turns) < limit:
            return
        values["latest"], limit = turns[-1].position - 1, limit * 2


def summary_for(db: Session, viewer: Agent, turn: Turn) -> TurnView:
    view = views.summary(turn, now_ms())
    if turn.error and access.sees_details(db, viewer, turn):
        view.error = turn.error
    return view
