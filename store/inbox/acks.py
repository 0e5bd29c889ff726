"""Recording what agents have received."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from sqlalchemy import bindparam, func, select
from sqlmodel import Session

from store import tables
from store.conversations import delete_after_fetch
from store.conversations.ack_ranges import Acked, as_ranges
from store.conversations.history import count_from_others, first_from_others
from store.conversations.join_point import Seat, SeatKey, overlap
from store.db import prepared
from store.db.prepared import execute_many
from store.db.sql import AnyRow, fetch, fetch_by_keys
from store.journal.cursors import Cursor
from store.journal.transaction import Transaction
from store.tables import Agent, Membership


@dataclass
class AckBatch:
    """Acknowledgements from open connections, gathered for one transaction."""

    # By agent id. An id that names nothing owed to that agent is ignored.
    message_ids: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # Every message of the seat up to this seq.
    through: dict[SeatKey, int] = field(default_factory=dict)


_members, _messages, _chats = tables.memberships.c, tables.messages.c, tables.conversations.c

IS_OWED_SOMETHING = _members.delivered_seq < func.coalesce(_members.left_seq, _chats.last_seq)
WITH_CONVERSATION = tables.memberships.join(tables.conversations)
THIS_MEMBERSHIP = (
    (_members.agent_id == bindparam("agent"))
    & (_members.conversation_id == bindparam("conversation"))
    & (_members.joined_seq == bindparam("joined"))
)

_OWED = (
    select(tables.memberships, _chats.last_seq)
    .select_from(WITH_CONVERSATION)
    .where(IS_OWED_SOMETHING)
)
_OWED_TO_AGENTS = _OWED.where(_members.agent_id.in_(bindparam("keys")))
_OWED_UP_TO_POSITION = _OWED.where(_members.agent_id == bindparam("agent")).add_columns(
    select(_messages.seq)
    .where(_messages.conversation_id == _members.conversation_id)
    .where(_messages.position <= bindparam("position"))
    .order_by(_messages.position.desc())
    .limit(1)
    .scalar_subquery()
    .label("seq_at_position")
)
_PLACES = select(_messages.id, _messages.conversation_id, _messages.seq).where(
    _messages.id.in_(bindparam("keys"))
)
_MANY = 8
_SEQ = bindparam("seq", type_=tables.NUMBER)
# An ended membership is owed only its notice, and a later one starts past this seq.
_ADVANCE = (
    tables.memberships.update()
    .where(_members.conversation_id == bindparam("conversation"), _members.delivered_seq < _SEQ)
    .where(func.coalesce(_members.left_seq, _SEQ) == _SEQ)
    .values(delivered_seq=_SEQ)
)
_ADVANCE_ONE = _ADVANCE.where(_members.agent_id == bindparam("agent"))
_ADVANCE_MANY = _ADVANCE.where(_members.agent_id.in_(bindparam("agents")))
_SAVE = tables.memberships.update().where(THIS_MEMBERSHIP)


def acknowledge_through(tx: Transaction, agent: Agent, cursor: Cursor) -> int:
    """Mark everything up to the cursor as delivered, and count what was not already."""
    rows = fetch(tx.db, _OWED_UP_TO_POSITION, agent=agent.id, position=cursor.position(tx.db))
    count, changes = 0, []
    for row in rows:
        seqs = range((row.seq_at_position or 0) + 1)
        seat = Seat.of(row)
        for gap in _acked(row).gaps(overlap(seqs, seat.window)):
            count += count_from_others(tx.db, seat, gap)
        changes.append((row, [seqs]))
    _save(tx, changes)
    return count


def record(tx: Transaction, receipts: AckBatch) -> None:
    _advance(tx, receipts.through)
    named = _named_ranges(tx.db, receipts.message_ids)
    changes = []
    for row in fetch_by_keys(tx.db, _OWED_TO_AGENTS, receipts.message_ids):
        seat = Seat.of(row)
        ranges = named[seat.agent_id].get(seat.conversation_id, ())
        if shown := [within for seqs in ranges if (within := overlap(seqs, seat.window))]:
            changes.append((row, shown))
    _save(tx, changes)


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


def excuse(tx: Transaction, membership: Membership, seq: int) -> None:
    """Count one message as received, though it was never delivered."""
    seqs = range(seq, seq + 1)
    acked = Acked.load(membership.delivered_seq, membership.acked_ranges).plus([seqs])
    membership.delivered_seq, membership.acked_ranges = acked.through, acked.stored_ranges()
    membership.exempt_seq = max(membership.exempt_seq, seq)
    delete_after_fetch.review(tx, membership.conversation_id, seqs)


def _named_ranges(
    db: Session, message_ids: Mapping[str, set[str]]
) -> dict[str, dict[str, list[range]]]:
    """The seqs that the ids stand for, by agent and then by conversation."""
    rows = fetch_by_keys(db, _PLACES, set().union(*message_ids.values()))
    places = {message_id: (conversation_id, seq) for message_id, conversation_id, seq in rows}

    @cache  # a group's members mostly name the same messages
    def ranges_of(ids: frozenset[str]) -> dict[str, list[range]]:
        seqs = defaultdict(list)
        for conversation_id, seq in filter(None, map(places.get, ids)):
            seqs[conversation_id].append(seq)
        return {conversation_id: as_ranges(each) for conversation_id, each in seqs.items()}

    return {agent_id: ranges_of(frozenset(ids)) for agent_id, ids in message_ids.items()}


def _save(tx: Transaction, changes: Sequence[tuple[AnyRow, list[range]]]) -> None:
    updates, prefixes = [], {}
    for row, ranges in changes:
        before = _acked(row)
        acked = before.plus(ranges)
        if exempt := list(_exempt_runs(tx.db, row, acked)):
            acked = acked.plus(exempt)
        if acked == before:
            continue
        if row.left_seq is None and not (acked.above or row.acked_ranges):
            prefixes[row.agent_id, row.conversation_id, row.joined_seq] = acked.through
        else:
            delete_after_fetch.review(tx, row.conversation_id, acked.span_beyond(before))
            updates.append(
                {
                    "agent": row.agent_id,
                    "conversation": row.conversation_id,
                    "joined": row.joined_seq,
                    "delivered_seq": acked.through,
                    "acked_ranges": acked.stored_ranges(),
                }
            )
    _advance(tx, prefixes)
    if updates:
        tx.db.connection().execute(_SAVE, updates)  # the ranges need converting to JSON


def _exempt_runs(db: Session, row: AnyRow, acked: Acked) -> Iterator[range]:
    """The own, hidden and expired messages at the start of each gap need no acknowledgement."""
    last = max(row.exempt_seq, acked.highest)
    if last <= acked.through:
        return
    for gap in acked.gaps(range(last + 1)):
        owed = first_from_others(db, Seat.of(row), gap)
        yield gap if owed is None else range(gap.start, owed)


def _acked(row: AnyRow) -> Acked:
    return Acked.load(row.delivered_seq, row.acked_ranges)
