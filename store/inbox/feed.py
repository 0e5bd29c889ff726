"""One agent's share of the log: what it is still owed, and all that it may see after a position."""

from dataclasses import dataclass, field, replace
from sys import intern

from sqlalchemy import Executable, bindparam, case, false, func, literal, select, true
from sqlmodel import Session

from store import tables
from store.conversations import mutes
from store.conversations.ack_ranges import Acked
from store.conversations.join_point import NO_END, Delivery, Seat, overlap
from store.conversations.mutes import MuteWindow
from store.conversations.visibility import Value
from store.db.prepared import fetch_in
from store.db.sql import AnyRow, fetch
from store.inbox import events, merged_reads
from store.inbox.acks import IS_OWED_SOMETHING, WITH_CONVERSATION, seq_at
from store.inbox.merged_reads import SeqRange
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.journal.log_entries import Message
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


_members, _messages = tables.memberships.c, tables.messages.c
_last_seq = tables.conversations.c.last_seq
_MINE = _members.agent_id == bindparam("agent")
SEAT_COLUMNS = (
    _members.agent_id,
    _members.conversation_id,
    _members.joined_seq,
    _members.left_seq,
)

_CURRENT_SEATS = select(*SEAT_COLUMNS).where(_members.left_seq.is_(None))
_THEIRS = _members.agent_id.in_(bindparam("agents"))
_THEIR_SEATS = _CURRENT_SEATS.where(_THEIRS)
_FIRST_POSITION = (
    select(_messages.position).where(_messages.conversation_id == _members.conversation_id).limit(1)
)
_OWED = (
    select(
        *SEAT_COLUMNS,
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
_AFTER = bindparam("after", type_=tables.NUMBER)


def _first_owed(passed_seq: Value) -> Executable:
    """The memberships that owe something after that seq, those with the earliest message first."""
    first = _FIRST_POSITION.where(_messages.seq > passed_seq).order_by(_messages.seq)
    earliest = func.coalesce(first.scalar_subquery(), literal(NO_END, tables.NUMBER)).label(
        "earliest"
    )
    marks = _members.delivered_seq, _members.acked_ranges, _last_seq
    return (
        select(*SEAT_COLUMNS, *marks, passed_seq.label("passed_seq"), earliest)
        .select_from(WITH_CONVERSATION)
        .where(_MINE, IS_OWED_SOMETHING)
        .order_by(earliest)
        .limit(bindparam("limit"))
    )


_FIRST_OWED = _first_owed(_members.delivered_seq)
_FIRST_OWED_AFTER = _first_owed(
    case((seq_at(_AFTER) > _members.delivered_seq, seq_at(_AFTER)), else_=_members.delivered_seq)
)


def next_position(after: Value) -> Value:
    """That of the first message of a membership's conversation after a position."""
    later = _FIRST_POSITION.where(_messages.position > after).order_by(_messages.position)
    return later.correlate_except(tables.messages).scalar_subquery()


_next = tables.messages.alias("next")
_AHEAD = (
    select(*SEAT_COLUMNS, _next.c.seq, _next.c.position)
    .select_from(tables.memberships)
    .join(_next, _next.c.position == next_position(_AFTER))
    .where(_MINE)
)
_UNSETTLED_AHEAD = _AHEAD.where(_members.settled == false())
_SETTLED_AHEAD = (
    _AHEAD.where(_members.settled == true(), _members.left_position > _AFTER)
    # Each has an event of the agent's just after it, so the others lie beyond a page's horizon.
    .order_by(_members.left_position)
    .limit(PAGE_ENTRIES + 1)
)


def sync(
    db: Session, agent: Agent, limit: int, after: Cursor | None
) -> tuple[list[tuple[Message, Seat]], bool]:
    """One slice of what is owed, and whether it stopped short of the limit for its size."""
    return first_of_owed(db, agent.id, limit, after.position(db) if after else 0)


def first_of_owed(
    db: Session, agent_id: str, limit: int, after: int
) -> tuple[list[tuple[Message, Seat]], bool]:
    """A page needs no more conversations than it has messages, unless some show nothing."""
    query, conversations = _FIRST_OWED_AFTER if after else _FIRST_OWED, limit + 1
    while True:
        rows = fetch(db, query, agent=agent_id, after=after, limit=conversations)
        horizon = rows[-1].earliest if len(rows) == conversations else NO_END
        owed = [
            each for row in rows if row.earliest < horizon for each in _gaps(row, row.passed_seq)
        ]
        deliveries, full = merged_reads.read(db, owed, limit=limit, not_from=agent_id)
        if horizon == NO_END or (full and deliveries[-1][0].position < horizon):
            messages = [each for each in deliveries if each[1] is not None]
            return messages, full and len(deliveries) < limit
        conversations *= 4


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
    visible, horizon = events.after(db, agent_id, seats, after, PAGE_ENTRIES)
    # The notice of a removal may be owed no more, but a resumed stream still gets it.
    queries = (_UNSETTLED_AHEAD, _SETTLED_AHEAD) if with_messages else ()
    ahead = [each for query in queries for each in _ahead(db, query, agent_id, after)]
    deliveries, full = merged_reads.read(db, ahead, limit=PAGE_ENTRIES, events=visible)
    if horizon is not None and not (full and deliveries[-1][0].position <= horizon):
        before = [each for each in deliveries if each[0].position <= horizon]
        return Page(before, horizon, None, silences)
    if full:
        return Page(deliveries, deliveries[-1][0].position, None, silences)
    return Page(deliveries, log_entries.head(db), seats, silences)


def current_seats(db: Session, agent_id: str) -> list[Seat]:
    return seats_of_all(db, [agent_id])[agent_id]


def seats_of_all(db: Session, agent_ids: list[str]) -> dict[str, list[Seat]]:
    seats: dict[str, list[Seat]] = {agent_id: [] for agent_id in agent_ids}
    for agent_id, conversation_id, *seqs in fetch_in(db, _THEIR_SEATS, agents=agent_ids):
        # Connections keep these, and a copy of both ids would be a third of each.
        seats[agent_id].append(Seat(intern(agent_id), intern(conversation_id), *seqs))
    return seats


def owed_to_all(db: Session, agent_ids: list[str]) -> dict[str, list[SeqRange]]:
    """What each agent has not acknowledged, with its own messages in between."""
    owed: dict[str, list[SeqRange]] = {agent_id: [] for agent_id in agent_ids}
    for row in fetch(db, _OWED, agents=agent_ids):
        if row.earliest is not None:  # otherwise all of it has expired
            owed[row.agent_id] += _gaps(row, 0)
    return owed


def _gaps(row: AnyRow, passed_seq: int) -> list[SeqRange]:
    seat, acked = Seat.of(row), Acked.load(row.delivered_seq, row.acked_ranges)
    gaps = acked.gaps(overlap(seat.window, range(passed_seq + 1, row.last_seq + 1)))
    return [SeqRange(seat, gap, row.earliest) for gap in gaps]


def _owed(db: Session, agent_id: str) -> list[SeqRange]:
    return owed_to_all(db, [agent_id])[agent_id]


def _ahead(db: Session, query: Executable, agent_id: str, after: int) -> list[SeqRange]:
    """For each seat, what it shows after a position."""
    rows = fetch(db, query, agent=agent_id, after=after)
    ahead = (from_seq(Seat.of(row), row.seq, row.position) for row in rows)
    return [each for each in ahead if each.seqs]


def from_seq(seat: Seat, seq: int, position: int) -> SeqRange:
    """What the seat shows from a message on."""
    return SeqRange(seat, overlap(seat.window, range(seq, seat.window.stop)), position)
