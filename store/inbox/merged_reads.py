"""Reading ranges of several conversations as one series, in position order.

The cost depends on the page and on the number of ranges, never on how long they are.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter, itemgetter
from typing import TypeAlias

from sqlalchemy import Subquery, bindparam, select
from sqlmodel import Session

from store import tables
from store.conversations.join_point import Delivery, Seat
from store.conversations.visibility import SHOWN, shown
from store.db import engines
from store.db.bulk import AnySelect, BulkQuery
from store.db.sql import as_one_row, fetch_numbers, numbers_in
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
_COLUMNS = _messages.position, _messages.size, _messages.seq, log_entries.REVISION
_OUTLINE = as_one_row(
    select(*_COLUMNS)
    .where(SHOWN, _messages.sender_id != bindparam("not_from"))
    .order_by(_messages.seq)
    .limit(bindparam("limit"))
)


def _whole_outlines(inputs: Subquery) -> AnySelect:
    seqs = inputs.c.conversation, inputs.c.agent, inputs.c.start, inputs.c.stop
    # The order keeps PostgreSQL from the index by position, which would read every seq.
    rows = select(*_COLUMNS).where(shown(*seqs)).order_by(_messages.seq)
    outline = as_one_row(rows.correlate_except(tables.messages))
    return select(inputs.c.n, outline.scalar_subquery())


_WHOLE_OUTLINES = BulkQuery(_whole_outlines, agent=str, conversation=str, start=int, stop=int)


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
    share = _share(limit, stretches)
    series = [_outline(db, seq_range, not_from, share) for seq_range in stretches]
    series.append((event.position, event.size, event, 0) for event in events)
    return _first_of(db, series, limit)


def read_all(
    db: Session, requests: Sequence[tuple[Sequence[SeqRange], int]]
) -> list[tuple[list[Delivery], bool]]:
    """The same for many lists of ranges, each with its limit. One query begins their outlines."""
    splits = [_split(stretches, limit) for stretches, limit in requests]
    starts = iter(_outline_all(db, [start for each in splits for start, _ in each]))
    found = []
    for (stretches, limit), split in zip(requests, splits, strict=True):
        share = _share(limit, stretches)
        series = [chain(next(starts), _outline(db, rest, "", share)) for _, rest in split]
        found.append(_first_of(db, series, limit))
    return found


def _share(limit: int, stretches: Sequence[SeqRange]) -> int:
    return limit // max(len(stretches), 1) + 2


def _split(stretches: Sequence[SeqRange], limit: int) -> list[tuple[SeqRange, SeqRange]]:
    """Each range as its share of the limit and its rest. A page seldom reaches the latest ones."""
    share, split = _share(limit, stretches), []
    for rank, each in enumerate(sorted(stretches, key=attrgetter("earliest"))):
        count = share if rank < limit else 0
        split.append((replace(each, seqs=each.seqs[:count]), replace(each, seqs=each.seqs[count:])))
    return split


def _outline_all(db: Session, ranges: list[SeqRange]) -> list[list[_Candidate]]:
    asked = {at: each.seat.shown(each.seqs) for at, each in enumerate(ranges) if each.seqs}
    rows = sorted(_WHOLE_OUTLINES.fetch(db, [list(each.values()) for each in asked.values()]))
    texts = {at: text for at, (_, text) in zip(asked, rows, strict=True)}
    # A group's members mostly have the same outline.
    parsed = {text: sorted(numbers_in(text, len(_COLUMNS))) for text in {None, *texts.values()}}
    return [_candidates(each.seat, parsed[texts.get(at)]) for at, each in enumerate(ranges)]


def _first_of(
    db: Session, series: Sequence[Iterator[_Candidate]], limit: int
) -> tuple[list[Delivery], bool]:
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
        seqs = seq_range.seat.shown(range(start, stop))
        rows = fetch_numbers(db, _OUTLINE, len(_COLUMNS), not_from=not_from, limit=limit, **seqs)
        yield from _candidates(seq_range.seat, rows)
        if len(rows) < limit:
            return
        start, limit = rows[-1][2] + 1, limit * 2


def _candidates(seat: Seat, rows: list[tuple[int, ...]]) -> list[_Candidate]:
    return [(at, size, seat, revision) for at, size, _, revision in rows]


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
