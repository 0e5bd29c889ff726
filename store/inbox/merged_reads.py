"""Reading ranges of several conversations as one series, in position order.

The cost depends on the page and on the number of ranges, never on how long they are.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeAlias

from sqlalchemy import bindparam, select
from sqlmodel import Session

from store import tables
from store.conversations.join_point import Delivery, Seat
from store.conversations.visibility import SHOWN
from store.db import engines
from store.db.sql import as_one_row, fetch_numbers
from store.journal import log_entries, message_cache
from store.journal.log_entries import Event


@dataclass(frozen=True, slots=True)
class SeqRange:
    """Consecutive seqs of one seat. None of them has a position below `earliest`."""

    seat: Seat
    seqs: range
    earliest: int


# Position, size, source and revision, as a plain tuple because a backlog makes so many.
# The source is a message's seat, or the event itself. None only holds a range's place in the merge.
_Candidate: TypeAlias = tuple[int, int, Seat | Event | None, int]


_messages = tables.messages.c
_OUTLINE = as_one_row(
    select(_messages.position, _messages.size, _messages.seq, log_entries.REVISION)
    .where(SHOWN, _messages.sender_id != bindparam("not_from"))
    .order_by(_messages.seq)
    .limit(bindparam("limit"))
)


def read(
    db: Session,
    stretches: Sequence[SeqRange],
    *,
    limit: int,
    not_from: str = "",
    events: Iterable[Event] = (),
) -> tuple[list[Delivery], bool]:
    """The first entries of all the ranges and events, and whether there may be more."""
    if len(stretches) > 2:
        engines.plan(db, "force_generic_plan")  # or a large table gets a plan for each outline
    share = limit // max(len(stretches), 1) + 2
    series = [_outline(db, seq_range, not_from, share) for seq_range in stretches]
    series.append((event.position, event.size, event, 0) for event in events)
    chosen, size = [], 0
    for candidate in heapq.merge(*series, key=itemgetter(0)):
        if candidate[2] is not None:
            chosen.append(candidate)
            size += candidate[1]
            if len(chosen) >= limit or size >= log_entries.SLICE_SIZE:
                return _load(db, chosen), True
    return _load(db, chosen), False


def _outline(db: Session, seq_range: SeqRange, not_from: str, limit: int) -> Iterator[_Candidate]:
    yield seq_range.earliest, 0, None, 0  # so a range that the page never reaches costs no query
    start, stop = seq_range.seqs.start, seq_range.seqs.stop
    while start < stop:
        shown = seq_range.seat.shown(range(start, stop))
        rows = fetch_numbers(db, _OUTLINE, 4, not_from=not_from, limit=limit, **shown)
        yield from [(at, size, seq_range.seat, revision) for at, size, _, revision in rows]
        if len(rows) < limit:
            return
        start, limit = rows[-1][2] + 1, limit * 2


def _load(db: Session, chosen: list[_Candidate]) -> list[Delivery]:
    revisions = {at: revision for at, _, source, revision in chosen if isinstance(source, Seat)}
    messages = message_cache.of(db).messages_at(db, list(revisions), revisions)
    deliveries: list[Delivery] = []
    for position, _, source, _ in chosen:
        if isinstance(source, Seat):
            deliveries.append((messages[position], source))
        elif source is not None:
            deliveries.append((source, None))
    return deliveries
