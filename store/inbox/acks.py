"""Recording what agents have received.

Most acknowledgements only move a member's `delivered_seq` forward. Such moves can be made in any
order and any number of times, so they are worked out without the log's lock.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Subquery, Text, bindparam, cast, false, func, select
from sqlmodel import Session

from store import tables
from store.conversations import delete_after_fetch, history, visibility
from store.conversations.ack_ranges import Acked, as_ranges
from store.conversations.join_point import Seat, SeatKey, overlap
from store.conversations.visibility import Value
from store.db import prepared
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.db.prepared import execute_many
from store.errors import Refusal
from store.journal import log_entries, routines
from store.journal.append import LogAccess
from store.journal.cursors import Cursor
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Membership


@dataclass
class AckBatch:
    """Acknowledgements that are written together."""

    # By agent id. An id that names nothing owed to that agent is ignored.
    message_ids: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # Every message of the seat up to this seq.
    through: dict[SeatKey, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.message_ids or self.through)

    def pieces(self, members: int, ids: int) -> Iterator["AckBatch"]:
        """Each has about so many members or ids at most. A conversation's members stay together."""
        seats = sorted(self.through, key=lambda key: key[1])
        for start in range(0, len(seats), members):
            yield AckBatch(
                through={key: self.through[key] for key in seats[start : start + members]}
            )
        piece, size = AckBatch(), 0
        for agent_id, named in self.message_ids.items():
            piece.message_ids[agent_id], size = named, size + len(named)
            if size >= ids or len(piece.message_ids) >= members:
                yield piece
                piece, size = AckBatch(), 0
        if piece:
            yield piece


class _Change:
    """What a member had acknowledged, and what it has now."""

    __slots__ = ("acked", "before", "exempt_seq", "is_simple", "seat")

    def __init__(self, row: Sequence[Any]) -> None:
        agent_id, conversation_id, joined_seq, left_seq, delivered_seq, ranges, exempt_seq = row
        self.seat = Seat(agent_id, conversation_id, joined_seq, left_seq)
        self.before = self.acked = Acked.load(delivered_seq, from_json(ranges))
        self.exempt_seq: int = exempt_seq
        self.is_simple = ranges == "[]"

    def gaps(self) -> list[range]:
        """Those that may start with own, hidden or expired messages."""
        last = max(self.exempt_seq, self.acked.highest)
        return self.acked.gaps(range(last + 1)) if last > self.acked.through else []


_members, _messages, _chats = tables.memberships.c, tables.messages.c, tables.conversations.c

IS_OWED_SOMETHING = (_members.settled == false()) & (
    _members.delivered_seq < func.coalesce(_members.left_seq, _chats.last_seq)
)
WITH_CONVERSATION = tables.memberships.join(tables.conversations)
THIS_MEMBERSHIP = (
    (_members.agent_id == bindparam("agent"))
    & (_members.conversation_id == bindparam("conversation"))
    & (_members.joined_seq == bindparam("joined"))
)

_MARKS = (
    *(_members.agent_id, _members.conversation_id, _members.joined_seq, _members.left_seq),
    *(_members.delivered_seq, cast(_members.acked_ranges, Text), _members.exempt_seq),
)


def seq_at(position: Value) -> Value:
    """That of the last message of a membership's conversation, up to a position."""
    return visibility.seq_at(_members.conversation_id, position)


def _owed_up_to_cursors(inputs: Subquery) -> AnySelect:
    theirs = (_members.agent_id == inputs.c.agent) & (_members.settled == false())
    return (
        select(inputs.c.n, seq_at(inputs.c.position), *_MARKS)
        .select_from(inputs.join(tables.memberships, theirs))
        .where(seq_at(inputs.c.position) > _members.delivered_seq)
    )


def _marks_of_pairs(inputs: Subquery) -> AnySelect:
    pair = (_members.agent_id == inputs.c.agent) & (
        _members.conversation_id == inputs.c.conversation
    )
    return select(*_MARKS).select_from(inputs.outerjoin(tables.memberships, pair))


def _places_of_ids(inputs: Subquery) -> AnySelect:
    found = inputs.outerjoin(tables.messages, _messages.id == inputs.c.id)
    return select(inputs.c.id, _messages.conversation_id, _messages.seq).select_from(found)


def _seqs_at_positions(inputs: Subquery) -> AnySelect:
    seq = visibility.seq_at(inputs.c.conversation, inputs.c.position)
    return select(inputs.c.n, seq).select_from(inputs)


_SEQS_AT_POSITIONS = BulkQuery(_seqs_at_positions, conversation=str, position=int)
_OWED_UP_TO_CURSORS = BulkQuery(_owed_up_to_cursors, agent=str, position=int)
_MARKS_OF_PAIRS = BulkQuery(_marks_of_pairs, agent=str, conversation=str)
_PLACES_OF_IDS = BulkQuery(_places_of_ids, id=str)
_MANY = 8
_SEQ = bindparam("seq", type_=tables.NUMBER)
# An ended membership is owed only its notice, and a later one starts past this seq.
_ADVANCE = (
    tables.memberships.update()
    .where(_members.conversation_id == bindparam("conversation"), _members.delivered_seq < _SEQ)
    .where(func.coalesce(_members.left_seq, _SEQ) == _SEQ)
    .values(delivered_seq=_SEQ, settled=_members.left_seq.is_not(None))
)
_ADVANCE_ONE = _ADVANCE.where(_members.agent_id == bindparam("agent"))
_ADVANCE_MANY = _ADVANCE.where(_members.agent_id.in_(bindparam("agents")))
_SAVE = tables.memberships.update().where(THIS_MEMBERSHIP)


def acknowledge_through(tx: Transaction, agent: Agent, cursor: Cursor) -> int:
    """Mark everything up to the cursor as delivered, and count what was not already."""
    [count], through = _covered_by(tx.db, [(agent.id, cursor.position(tx.db))])
    _advance(tx, through)
    return count


def plan_cursors(
    db: Session, wishes: Sequence[tuple[bytes, Cursor]]
) -> tuple[list[int | Refusal], AckBatch]:
    """The same for many keys, without writing: each one's count, and what is to be recorded."""
    holders, head = agents.holders(db, (key_hash for key_hash, _ in wishes)), log_entries.head(db)
    outcomes: list[int | Refusal] = []
    valid: dict[int, tuple[str, int]] = {}
    for index, (key_hash, cursor) in enumerate(wishes):
        try:
            valid[index] = agents.admit_to_write(holders.get(key_hash)).id, cursor.within(head)
            outcomes.append(0)
        except Refusal as refusal:
            outcomes.append(refusal)
    counts, through = _covered_by(db, list(valid.values()))
    for index, count in zip(valid, counts, strict=True):
        outcomes[index] = count
    return outcomes, AckBatch(through=through)


def seqs_at(db: Session, positions: Mapping[SeatKey, int]) -> dict[SeatKey, int]:
    """Each seat's last seq up to its position. A group's members mostly name the same one."""
    places = list({(key[1], position) for key, position in positions.items()})
    seqs = {places[index]: seq for index, seq in _SEQS_AT_POSITIONS.fetch(db, places)}
    return {key: seqs[key[1], position] for key, position in positions.items()}


def record(tx: Transaction, receipts: AckBatch) -> None:
    _save(tx, *_plan(tx.db, receipts))


def record_range(tx: Transaction, membership: Membership, seqs: range) -> None:
    """Those of one conversation, and no others."""
    tx.db.flush()
    ranges = {membership.agent_id: {membership.conversation_id: [seqs]}}
    _save(tx, *_plan_ranges(tx.db, ranges, {}))
    tx.db.expire(membership)  # its marks were written without the ORM


def _save(tx: Transaction, through: Mapping[SeatKey, int], with_gaps: list[_Change]) -> None:
    _advance(tx, through)
    for change in with_gaps:
        seqs = change.acked.span_beyond(change.before)
        delete_after_fetch.review(tx, change.seat.conversation_id, seqs)
    if with_gaps:  # the ranges need converting to JSON, so this is not a prepared statement
        tx.db.connection().execute(_SAVE, [_saved(change) for change in with_gaps])


def record_without_lock(log: LogAccess, receipts: AckBatch) -> AckBatch:
    """On PostgreSQL. Returns what has to go to `record` after all."""
    through, with_gaps = _plan(log.driver, receipts)
    rest, seats = AckBatch(), list(through)
    for change in with_gaps:
        rest.message_ids[change.seat.agent_id] = receipts.message_ids[change.seat.agent_id]
    if seats:
        call = f"SELECT {routines.function_name('advance')}(%s, %s, %s::bigint, %s::jsonb)"
        moves = to_json([(*key[:2], through[key]) for key in seats]).decode()
        left_alone = log.driver.execute(call, (*log.expected, moves)).fetchone()[0]
        for index in range(len(seats)) if left_alone is None else left_alone:
            rest.through[seats[index]] = through[seats[index]]
    return rest


def excuse(tx: Transaction, membership: Membership, seq: int) -> None:
    """Count one message as received, though it was never delivered."""
    seqs = range(seq, seq + 1)
    acked = Acked.load(membership.delivered_seq, membership.acked_ranges).plus([seqs])
    membership.delivered_seq, membership.acked_ranges = acked.through, acked.stored_ranges()
    membership.exempt_seq = max(membership.exempt_seq, seq)
    delete_after_fetch.review(tx, membership.conversation_id, seqs)


def _covered_by(db: Sql, cursors: list[tuple[str, int]]) -> tuple[list[int], dict[SeatKey, int]]:
    """For each agent and position, how many owed messages lie before it; and the new marks."""
    changes, newly_acked, owners = [], [], []
    for index, seq, *row in _OWED_UP_TO_CURSORS.fetch(db, cursors):
        change, seqs = _Change(row), range(seq + 1)
        gaps = change.before.gaps(overlap(seqs, change.seat.window))
        newly_acked += [(change.seat, gap) for gap in gaps]
        owners += [index] * len(gaps)
        change.acked = change.before.plus([range(min(seqs.stop, change.seat.window.stop))])
        changes.append(change)
    counts = [0] * len(cursors)
    for index, (_, count) in zip(owners, history.from_others(db, newly_acked), strict=True):
        counts[index] += count
    _skip_exempt(db, changes)
    changes.sort(key=lambda change: change.acked.through)  # of one agent's cursors, the last wins
    return counts, {change.seat.key: change.acked.through for change in changes}


def _plan(db: Sql, receipts: AckBatch) -> tuple[dict[SeatKey, int], list[_Change]]:
    return _plan_ranges(db, _named_ranges(db, receipts.message_ids), receipts.through)


def _plan_ranges(
    db: Sql, named: Mapping[str, Mapping[str, list[range]]], marks: Mapping[SeatKey, int]
) -> tuple[dict[SeatKey, int], list[_Change]]:
    """The marks that only move forward, and the changes that involve ranges."""
    pairs = [(agent_id, each) for agent_id, ranges in named.items() for each in ranges]
    changes = [_Change(row) for row in _MARKS_OF_PAIRS.fetch(db, pairs) if row[0]]
    for change in changes:
        seat = change.seat
        ranges = named[seat.agent_id][seat.conversation_id]
        change.acked = change.before.plus(overlap(seqs, seat.window) for seqs in ranges)
    changes = [change for change in changes if change.acked != change.before]
    _skip_exempt(db, changes)
    through, with_gaps = dict(marks), []
    for change in changes:
        key = change.seat.key
        if change.is_simple and not change.acked.above:
            through[key] = max(through.get(key, 0), change.acked.through)
        else:
            change.acked = change.acked.plus([range(through.pop(key, 0) + 1)])
            with_gaps.append(change)
    return through, with_gaps


def _named_ranges(
    db: Sql, message_ids: Mapping[str, set[str]]
) -> dict[str, dict[str, list[range]]]:
    """The seqs that the ids stand for, by agent and then by conversation."""
    ids = [[each] for each in set().union(*message_ids.values())]
    places = {row[0]: row[1:] for row in _PLACES_OF_IDS.fetch(db, ids) if row[1]}

    @cache  # a group's members mostly name the same messages
    def ranges_of(ids: frozenset[str]) -> dict[str, list[range]]:
        seqs = defaultdict(list)
        for conversation_id, seq in filter(None, map(places.get, ids)):
            seqs[conversation_id].append(seq)
        return {conversation_id: as_ranges(each) for conversation_id, each in seqs.items()}

    return {agent_id: ranges_of(frozenset(ids)) for agent_id, ids in message_ids.items()}


def _skip_exempt(db: Sql, changes: list[_Change]) -> None:
    """The own, hidden and expired messages at the start of each gap need no acknowledgement.

    An older gap was looked at when it arose. If one has expired since, so has the first.
    """
    gaps = {change: change.gaps() for change in changes}
    fresh = {}
    for change, own in gaps.items():
        old_ends = {seqs.stop for seqs in change.before.above[:-1]}
        fresh[change] = own[:1] + [gap for gap in own[1:] if gap.start not in old_ends]
    closed_first = _skip_at_starts(db, fresh)
    _skip_at_starts(db, {change: gaps[change][1:] for change in closed_first})


def _skip_at_starts(db: Sql, gaps: Mapping[_Change, list[range]]) -> list[_Change]:
    """Returns the changes whose first gap has closed."""
    wanted = [(change.seat, gap) for change, own in gaps.items() for gap in own]
    found, closed_first = iter(history.from_others(db, wanted)), []
    for change, own in gaps.items():
        exempt = [range(gap.start, next(found)[0] or gap.stop) for gap in own]
        if any(exempt):
            change.acked = change.acked.plus(exempt)
            closed_first += [change] * (exempt[0] == own[0])
    return closed_first


def _advance(tx: Transaction, through: Mapping[SeatKey, int]) -> None:
    """A group's members have mostly got equally far, so one statement serves them all."""
    alike: defaultdict[tuple[str, int], list[str]] = defaultdict(list)
    for (agent_id, conversation_id, _), seq in through.items():
        alike[conversation_id, seq].append(agent_id)
    few = []
    for (conversation_id, seq), agent_ids in alike.items():
        place = {"conversation": conversation_id, "seq": seq}
        if len(agent_ids) < _MANY:
            few += [{**place, "agent": agent_id} for agent_id in agent_ids]
        else:
            prepared.execute(tx.db, _ADVANCE_MANY, place, agents=agent_ids)
        delete_after_fetch.review(tx, conversation_id, range(1, seq + 1))
    execute_many(tx.db, _ADVANCE_ONE, few)


def _saved(change: _Change) -> dict[str, object]:
    agent_id, conversation_id, joined_seq = change.seat.key
    return {
        "agent": agent_id,
        "conversation": conversation_id,
        "joined": joined_seq,
        "delivered_seq": change.acked.through,
        "acked_ranges": change.acked.stored_ranges(),
    }
