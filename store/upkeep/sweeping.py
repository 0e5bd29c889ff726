"""Deleting expired messages. They are found without the log's lock, and deleted a few at a time.

Nothing that has expired ever returns, so it does no harm if two nodes find the same ones.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Select, bindparam, literal_column, select
from sqlmodel import Session, col, delete, update

from store import tables
from store.attachments import files
from store.conversations import addressing, sender_runs, versions
from store.conversations.visibility import IS_KEPT, expired_through
from store.db.prepared import execute_many
from store.db.sql import AnyRow, fetch
from store.ids import now_ms
from store.journal.transaction import Transaction
from store.search import indexing
from store.tables import Fetched, Hidden, MessageRow, Tombstone
from store.turns import erasing
from store.upkeep import evidence

MAX_MESSAGES = 200
MAX_SIZE = 1024 * 1024
TOMBSTONE_SECONDS = 30 * 24 * 3600

_messages, _chats, _fetched = tables.messages.c, tables.conversations.c, tables.fetched.c

_SIZE = versions.whole_size(tables.messages)
_FOUND = select(_messages.position, _SIZE, _messages.seq, _messages.created_at).where(~IS_KEPT)
# Time follows position, so only the oldest few need looking at.
_OLDEST = _FOUND.order_by(_messages.position).limit(MAX_MESSAGES)
_OLDEST_IN = (
    _FOUND.where(_messages.conversation_id == bindparam("conversation"))
    .order_by(_messages.seq)
    .limit(MAX_MESSAGES)
)
_SERVERS_LIMIT = select(expired_through(tables.log_head))
_OLDEST_TIME = (
    _FOUND.with_only_columns(_messages.created_at)
    .where(_messages.conversation_id == _chats.id)
    .order_by(_messages.seq)
    .limit(1)
    .scalar_subquery()
)
_OVERDUE = (
    select(_chats.id, expired_through(tables.conversations))
    .where(_chats.expired_through > literal_column("0"))  # a parameter would miss the partial index
    .where(expired_through(tables.conversations) >= _OLDEST_TIME)
    .limit(MAX_MESSAGES)
)
_RUNS = select(tables.fetched).order_by(_fetched.id).limit(MAX_MESSAGES)
_IN_RUN = _OLDEST_IN.where(_messages.seq.between(bindparam("first"), bindparam("last")))
_BURY = tables.tombstones.insert()
_REMAINS = select(
    *(_messages[column.name] for column in tables.tombstones.c), _messages.type
).where(_messages.position.in_(bindparam("keys")))


@dataclass
class Sweep:
    """What one transaction deletes."""

    positions: set[int] = field(default_factory=set)
    size: int = 0
    finished_runs: list[str] = field(default_factory=list)
    begun_runs: dict[str, int] = field(default_factory=dict)  # with the seq from which to go on

    @property
    def is_full(self) -> bool:
        return len(self.positions) >= MAX_MESSAGES or self.size >= MAX_SIZE

    def take(self, rows: Sequence[AnyRow]) -> int:
        """Returns how many of the rows there was room for."""
        for count, row in enumerate(rows):
            if self.is_full:
                return count
            self.positions.add(row.position)
            self.size += row.size
        return len(rows)


def find(db: Session) -> Sweep | None:
    sweep = Sweep()
    for rows in _expired_by_time(db):
        sweep.take(rows)
        if sweep.is_full:
            return sweep
    for run in fetch(db, _RUNS):
        query = _IN_RUN.where(_messages.sender_id == run.sender_id) if run.sender_id else _IN_RUN
        rows = fetch(
            db, query, conversation=run.conversation_id, first=run.first_seq, last=run.last_seq
        )
        taken = sweep.take(rows)
        if sweep.is_full:
            sweep.begun_runs[run.id] = rows[taken - 1].seq + 1
            break
        sweep.finished_runs.append(run.id)
    return sweep if sweep.positions or sweep.finished_runs else None


def erase(tx: Transaction, sweep: Sweep) -> None:
    db, rows = tx.db, fetch(tx.db, _REMAINS, keys=list(sweep.positions))
    sent = [
        dict(zip(tables.tombstones.c.keys(), row, strict=False))
        for row in rows
        if row.type != "system" and row.created_at > _forgotten()
    ]
    execute_many(db, _BURY, sent)
    held = evidence.keep(tx, sweep.positions)
    db.exec(delete(MessageRow).where(col(MessageRow.position).in_(sweep.positions)))
    indexing.remove(tx, sweep.positions)
    addressing.forget(tx, sweep.positions)
    versions.forget(tx, sweep.positions - held)
    by_conversation: defaultdict[str, list[AnyRow]] = defaultdict(list)
    for row in rows:
        by_conversation[row.conversation_id].append(row)
    for conversation_id, erased in by_conversation.items():
        marks = col(Hidden.seq).in_([row.seq for row in erased])
        db.exec(delete(Hidden).where(col(Hidden.conversation_id) == conversation_id, marks))
        gone = [row.seq for row in erased if row.position not in held]
        files.discard_carried_by(tx, conversation_id, gone)
        erasing.note_deleted(tx, conversation_id, [row.seq for row in erased])
        sender_runs.forget_before_oldest(tx, conversation_id)
    db.exec(delete(Fetched).where(col(Fetched.id).in_(sweep.finished_runs)))
    for run_id, seq in sweep.begun_runs.items():
        db.exec(update(Fetched).where(col(Fetched.id) == run_id).values(first_seq=seq))


def any_old_tombstones(db: Session) -> bool:
    return bool(fetch(db, _old_tombstones()))


def forget_some_tombstones(tx: Transaction) -> None:
    tx.db.exec(delete(Tombstone).where(col(Tombstone.retry_key).in_(_old_tombstones())))


def _expired_by_time(db: Session) -> Iterator[Sequence[AnyRow]]:
    if through := fetch(db, _SERVERS_LIMIT)[0][0]:
        yield [row for row in fetch(db, _OLDEST) if row.created_at <= through]
    for conversation_id, through in fetch(db, _OVERDUE):
        oldest = fetch(db, _OLDEST_IN, conversation=conversation_id)
        yield [row for row in oldest if row.created_at <= through]


def _forgotten() -> int:
    return now_ms() - TOMBSTONE_SECONDS * 1000


def _old_tombstones() -> Select[bytes]:
    old = col(Tombstone.created_at) <= _forgotten()
    return select(col(Tombstone.retry_key)).where(old).limit(MAX_MESSAGES)
