"""One agent's share of the log: what it is still owed, and all that it may see after a position."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from sys import intern

from sqlalchemy import bindparam, select
from sqlmodel import Session

from store import tables
from store.conversations import mutes
from store.conversations.ack_ranges import Acked
from store.conversations.join_point import Delivery, Seat, overlap
from store.conversations.mutes import MuteWindow
from store.db.sql import fetch
from store.inbox import merged_reads
from store.inbox.acks import IS_OWED_SOMETHING, WITH_CONVERSATION
from store.inbox.merged_reads import SeqRange
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.journal.log_entries import Event, Message
from store.people import agents
from store.tables import Agent

PAGE_ENTRIES = 200
FRESH_SECONDS = 0.5  # for how long what was read may be sent without asking again


@dataclass
class Page:
    deliveries: list[Delivery]
    through: int  # the position from which to go on
    # The agent's seats as of `through`, if the connection may go live from there.
    seats: list[Seat] | None = None
    silences: dict[str, MuteWindow] = field(default_factory=dict)  # none apply to a backlog


_members, _messages, _events = tables.memberships.c, tables.messages.c, tables.events.c
_last_seq = tables.conversations.c.last_seq
_MINE = _members.agent_id == bindparam("agent")
_SEAT_COLUMNS = (
    _members.agent_id,
    _members.conversation_id,
    _members.joined_seq,
    _members.left_seq,
)

_CURRENT_SEATS = select(*_SEAT_COLUMNS).where(_members.left_seq.is_(None))
_THEIRS = _members.agent_id.in_(bindparam("agents"))
_THEIR_SEATS = _CURRENT_SEATS.where(_THEIRS)
_FIRST_POSITION = (
    select(_messages.position).where(_messages.conversation_id == _members.conversation_id).limit(1)
)
_OWED = (
    select(
        *_SEAT_COLUMNS,
        _members.delivered_seq,
        _members.acked_ranges,
        _last_seq,
        _FIRST_POSITION.where(_messages.seq > _members.delivered_seq)
        .order_by(_messages.seq)
        .scalar_subquery()
        .label("earliest"),
    )
    .select_from(WITH_CONVERSATION)
    .where(_THEIRS, IS_OWED_SOMETHING)
)
_next = tables.messages.alias("next")
_AHEAD = (
    select(*_SEAT_COLUMNS, _next.c.seq, _next.c.position)
    .select_from(tables.memberships)
    .join(
        _next,
        _next.c.position
        == _FIRST_POSITION.where(_messages.position > bindparam("after"))
        .order_by(_messages.position)
        .correlate(tables.memberships)
        .scalar_subquery(),
    )
    .where(_MINE)
)
_EVENTS = (
    log_entries.SELECT_EVENTS.where(
        (_events.audience == bindparam("agent"))
        | _events.audience.in_(
            _CURRENT_SEATS.where(_MINE).with_only_columns(_members.conversation_id)
        )
    )
    .where(_events.position > bindparam("after"), _events.type.not_in(log_entries.INTERNAL_EVENTS))
    .where(_events.except_agent != bindparam("agent"))
    .order_by(_events.position)
    .limit(PAGE_ENTRIES)
)


def sync(
    db: Session, agent: Agent, limit: int, after: Cursor | None
) -> tuple[list[tuple[Message, Seat]], bool]:
    """One slice of what is owed, and whether it stopped short of the limit for its size."""
    owed = _still_visible(db, agent.id, _owed(db, agent.id), after.position(db) if after else 0)
    deliveries, full = merged_reads.read(db, owed, limit=limit, not_from=agent.id)
    return [each for each in deliveries if each[1] is not None], full and len(deliveries) < limit


def if_nothing_owed(db: Session, agent: Agent, after: Cursor | None) -> Page | None:
    """An empty page, which says from where to wait."""
    if sync(db, agent, 1, after)[0]:
        return None
    return Page([], log_entries.head(db), current_seats(db, agent.id))


def backlog_page(
    db: Session, key_hash: bytes, backlog: list[SeqRange], after: int, end: Page
) -> Page:
    """`end` is the empty page that follows the backlog.

    Own messages among the owed come too: a hole in seq makes the published clients wait.
    """
    agent_id = agents.id_behind(db, key_hash)
    owed = _still_visible(db, agent_id, backlog, after)
    deliveries, full = merged_reads.read(db, owed, limit=PAGE_ENTRIES)
    if full:
        return Page(deliveries, deliveries[-1][0].position)
    # A removal cuts the backlog short. Going live from before it would leave a hole.
    current = {seat.key for seat in current_seats(db, agent_id)}
    uncut = all(seat.key in current for seat in end.seats or ())
    return Page(deliveries, end.through, end.seats if uncut else None)


def held_page(
    db: Session, key_hash: bytes, conversation_id: str, seqs: range
) -> tuple[list[Delivery], bool]:
    """Those of the seqs that are still owed, and whether there may be more."""
    owed = [
        replace(seq_range, seqs=overlap(seq_range.seqs, seqs))
        for seq_range in _owed(db, agents.id_behind(db, key_hash))
        if seq_range.seat.conversation_id == conversation_id
    ]
    return merged_reads.read(db, owed, limit=PAGE_ENTRIES)


def replay_page(db: Session, key_hash: bytes, after: int) -> Page:
    return page_after(db, agents.id_behind(db, key_hash), after)


def page_after(db: Session, agent_id: str, after: int, *, with_messages: bool = True) -> Page:
    """What a live connection would have got next, acknowledged or not, and before any muting."""
    seats, silences = current_seats(db, agent_id), mutes.silences(db, agent_id)
    events = _events_after(db, agent_id, seats, after)
    ahead = _ahead(db, agent_id, after) if with_messages else []
    deliveries, full = merged_reads.read(db, ahead, limit=PAGE_ENTRIES, events=events)
    if full:
        return Page(deliveries, deliveries[-1][0].position, None, silences)
    return Page(deliveries, log_entries.head(db), seats, silences)


def _events_after(db: Session, agent_id: str, seats: list[Seat], after: int) -> Iterator[Event]:
    windows = {seat.conversation_id: seat.window for seat in seats}
    while events := [Event(*row) for row in fetch(db, _EVENTS, agent=agent_id, after=after)]:
        for event in events:
            if event.audience == agent_id or event.seq in windows[event.audience]:
                yield event
        after = events[-1].position


def current_seats(db: Session, agent_id: str) -> list[Seat]:
    return seats_of_all(db, [agent_id])[agent_id]


def seats_of_all(db: Session, agent_ids: list[str]) -> dict[str, list[Seat]]:
    seats: dict[str, list[Seat]] = {agent_id: [] for agent_id in agent_ids}
    for agent_id, conversation_id, *seqs in fetch(db, _THEIR_SEATS, agents=agent_ids):
        # Connections keep these, and a copy of both ids would be a third of each.
        seats[agent_id].append(Seat(intern(agent_id), intern(conversation_id), *seqs))
    return seats


def owed_to_all(db: Session, agent_ids: list[str]) -> dict[str, list[SeqRange]]:
    """What each agent has not acknowledged, with its own messages in between."""
    owed: dict[str, list[SeqRange]] = {agent_id: [] for agent_id in agent_ids}
    for row in fetch(db, _OWED, agents=agent_ids):
        if row.earliest is None:  # all of it has expired
            continue
        seat = Seat.of(row)
        acked = Acked.load(row.delivered_seq, row.acked_ranges)
        gaps = acked.gaps(overlap(seat.window, range(row.last_seq + 1)))
        owed[row.agent_id] += [SeqRange(seat, gap, row.earliest) for gap in gaps]
    return owed


def _owed(db: Session, agent_id: str) -> list[SeqRange]:
    return owed_to_all(db, [agent_id])[agent_id]


def _ahead(db: Session, agent_id: str, after: int) -> list[SeqRange]:
    """For each seat, what it shows after a position."""
    ahead = []
    for row in fetch(db, _AHEAD, agent=agent_id, after=after):
        seat = Seat.of(row)
        if seqs := overlap(seat.window, range(row.seq, seat.window.stop)):
            ahead.append(SeqRange(seat, seqs, row.position))
    return ahead


def _still_visible(db: Session, agent_id: str, owed: list[SeqRange], after: int) -> list[SeqRange]:
    """The part of `owed` that lies after a position and that no removal has taken away since."""
    ahead = {each.seat.key: each for each in _ahead(db, agent_id, after)} if owed else {}
    return [
        SeqRange(now.seat, seqs, max(then.earliest, now.earliest))
        for then in owed
        if (now := ahead.get(then.seat.key)) and (seqs := overlap(then.seqs, now.seqs))
    ]
