"""Pages of what connections were owed when they opened. A crowd that returns shares its queries."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Subquery, false, select
from sqlmodel import Session

from store import tables
from store.conversations.join_point import Delivery, Seat, overlap
from store.db import engines
from store.db.bulk import AnySelect, BulkQuery
from store.errors import Refusal
from store.inbox import feed, merged_reads
from store.inbox.feed import Page
from store.inbox.merged_reads import SeqRange
from store.people import agents


class PageRequest(NamedTuple):
    key_hash: bytes
    backlog: list[SeqRange]
    after: int
    end: Page  # the empty page that follows the backlog
    limit: int = feed.PAGE_ENTRIES


def _next_messages(inputs: Subquery) -> AnySelect:
    members, following = tables.memberships.c, tables.messages.alias("next")
    theirs = (members.agent_id == inputs.c.agent) & (members.settled == false())
    joined = inputs.outerjoin(tables.memberships, theirs).outerjoin(
        following, following.c.position == feed.next_position(inputs.c.after)
    )
    return select(
        inputs.c.n, following.c.seq, following.c.position, *feed.SEAT_COLUMNS
    ).select_from(joined)


_NEXT_MESSAGES = BulkQuery(_next_messages, agent=str, after=int)


def pages(db: Session, requests: Sequence[PageRequest]) -> list[Page | Refusal]:
    """Own messages among the owed come too: a hole in seq makes the published clients wait."""
    holders = agents.holders(db, (each.key_hash for each in requests))
    outcomes: dict[int, Page | Refusal] = {}
    admitted: dict[int, tuple[str, PageRequest]] = {}
    for index, request in enumerate(requests):
        try:
            admitted[index] = agents.admit(holders.get(request.key_hash)).id, request
        except Refusal as refusal:
            outcomes[index] = refusal
    outcomes.update(zip(admitted, _read(db, list(admitted.values())), strict=True))
    return [outcomes[index] for index in range(len(requests))]


def _read(db: Session, requests: list[tuple[str, PageRequest]]) -> list[Page]:
    engines.plan_look_ups(db)
    limits = [request.limit for _, request in requests]
    found = merged_reads.read_all(db, list(zip(_still_visible(db, requests), limits, strict=True)))
    read = list(zip(requests, found, strict=True))
    seats = feed.seats_of_all(db, [agent_id for (agent_id, _), (_, full) in read if not full])
    return [
        Page(deliveries, deliveries[-1][0].position)
        if full
        else _last_page(deliveries, request.end, seats[agent_id])
        for (agent_id, request), (deliveries, full) in read
    ]


def _last_page(deliveries: list[Delivery], end: Page, seats_now: list[Seat]) -> Page:
    """A removal cuts the backlog short. Going live from before it would leave a hole."""
    current = {seat.key for seat in seats_now}
    uncut = all(seat.key in current for seat in end.seats or ())
    return Page(deliveries, end.through, end.seats if uncut else None)


def _still_visible(db: Session, requests: list[tuple[str, PageRequest]]) -> list[list[SeqRange]]:
    """The part of each backlog that is yet to be read, and that no removal has taken away since."""
    ahead = {}
    places = [(agent_id, request.after) for agent_id, request in requests]
    for index, seq, position, *membership in _NEXT_MESSAGES.fetch(db, places):
        if seq is not None:
            seat = Seat(*membership)
            ahead[index, seat.key] = feed.from_seq(seat, seq, position)
    return [
        [
            SeqRange(now.seat, seqs, max(then.earliest, now.earliest))
            for then in request.backlog
            if (now := ahead.get((index, then.seat.key))) and (seqs := overlap(then.seqs, now.seqs))
        ]
        for index, (_, request) in enumerate(requests)
    ]
