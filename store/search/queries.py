"""Finding messages by their words, among those that the caller may see."""

from collections.abc import Iterator
from dataclasses import dataclass
from heapq import nlargest
from itertools import pairwise
from operator import attrgetter

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlmodel import Session

from store import tables
from store.conversations import members
from store.conversations.join_point import NO_END, Seat
from store.conversations.visibility import SHOWN_TO_MEMBER
from store.db import engines
from store.db.sql import AnyRow, fetch
from store.fields import Handle, Id
from store.inbox import feed
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.journal.log_entries import Message
from store.paging import MAX_LIMIT
from store.search import indexing, words
from store.search.indexing import index
from store.tables import Agent

# Naming the caller's conversations lets the index skip everyone else's.
_MAX_NAMED = 300  # in one query
_MAX_BANDS = 10
_SHORT_HISTORY = 200  # messages before a join, which are not worth another query

_messages, _members = tables.messages.c, tables.memberships.c


class Query(BaseModel):
    q: str = Field(min_length=1, max_length=500, description="Words, all of which must occur.")
    conversation_id: Id | None = None
    sender: Handle | None = None
    limit: int = Field(default=20, ge=1, le=MAX_LIMIT)
    cursor: str | None = Field(default=None, description="The previous page's next_cursor.")


@dataclass
class Found:
    messages: list[tuple[Message, Seat]]  # newest first
    has_more: bool


def find(db: Session, agent: Agent, query: Query, before: Cursor | None) -> Found:
    seats = {seat.conversation_id: seat for seat in _seats(db, agent, query.conversation_id)}
    wanted = words.in_query(query.q)
    if not wanted or not seats:
        return Found([], has_more=False)
    matching = (
        select(_messages.position, _messages.size)
        .select_from(index)
        .join(tables.messages, _messages.position == index.c.rowid)
        .join(tables.memberships, SHOWN_TO_MEMBER)
        .where(_members.agent_id == agent.id, _members.left_seq.is_(None))
        .order_by(index.c.rowid.desc())
    )
    if query.conversation_id is not None:
        matching = matching.where(_members.conversation_id == query.conversation_id)
    if query.sender is not None:
        matching = matching.where(_messages.sender == query.sender)
    if before is not None:
        matching = matching.where(index.c.rowid < before.position(db))
    # A plan made without knowing the words ignores the index, and was 30 times slower.
    engines.plan(db, "force_custom_plan")
    rows: list[AnyRow] = []
    for positions_in_band, ids in _bands(db, agent, seats):
        in_band = index.c.rowid.between(positions_in_band.start, positions_in_band.stop - 1)
        newest = matching.where(in_band).limit(query.limit + 1 - len(rows))
        for start in range(0, len(ids), _MAX_NAMED):
            named = indexing.matches(db, wanted, ids[start : start + _MAX_NAMED], query.sender)
            rows += fetch(db, newest.where(named))
        rows = nlargest(query.limit + 1, rows, key=attrgetter("position"))
        if len(rows) > query.limit:
            break
    positions, _ = log_entries.positions_that_fit(rows[: query.limit])
    found = log_entries.messages_at(db, positions)
    messages = [(found[at], seats[found[at].conversation_id]) for at in positions]
    return Found(messages, has_more=len(rows) > len(positions))


def _bands(db: Session, agent: Agent, seats: dict[str, Seat]) -> Iterator[tuple[range, list[str]]]:
    """Parts of the log, newest first, each with the conversations that the agent had joined.

    Or the index would go through the matches from before a join, and the time would tell of them.
    """
    mine = (_members.agent_id == agent.id) & _members.left_seq.is_(None)
    rows = fetch(db, select(_members.conversation_id, _members.joined_position).where(mine))
    joined = {each: position for each, position in rows if each in seats}
    latest_comers = sorted(joined, key=lambda each: seats[each].joined_seq)[-_MAX_BANDS:]
    edges = {joined[each] for each in latest_comers if seats[each].joined_seq > _SHORT_HISTORY}
    for stop, start in pairwise([NO_END, *sorted({min(joined.values()), *edges}, reverse=True)]):
        yield range(start, stop), [each for each, position in joined.items() if position < stop]


def _seats(db: Session, agent: Agent, conversation_id: str | None) -> list[Seat]:
    if conversation_id is None:
        return feed.current_seats(db, agent.id)
    membership = members.require(db, agent, conversation_id)
    members.refuse_if_encrypted(db, conversation_id, "conversation_id")
    return [Seat.of(membership)]
