"""One write transaction. Its locks see to it that they happen one at a time on all nodes."""

from collections.abc import Callable, Hashable
from typing import Any

from sqlalchemy import BigInteger, func, literal, select, true
from sqlmodel import Session

from store import jsontext, tables
from store.db import driver, engines, schema
from store.db.prepared import execute, execute_many, fetch_in
from store.errors import Invalid
from store.fields import AvatarLinker
from store.ids import now_ms
from store.journal import log_entries, routines
from store.journal.append import LogAccess
from store.journal.changes import Changes
from store.journal.log_entries import Batch, Entry, Event
from store.journal.signals import Signal
from store.policy import Policy

_head = tables.log_head.c
_READ_HEAD = select(
    _head.position, _head.cursor_epoch, _head.expiry_seconds, schema.VERSIONS
).select_from(tables.log_head.join(schema.VERSIONS, true()))
# SQLite leaves out FOR UPDATE; there BEGIN IMMEDIATE has taken the lock already.
# The version's row is locked too, or after a wait PostgreSQL would show it as it was before.
_LOCK_HEAD = _READ_HEAD.with_for_update()
_MARKS = func.pg_advisory_xact_lock(literal(routines.MARKS_LOCK, BigInteger))
# PostgreSQL works out a row before it locks it, so the advisory lock comes first. It has to: a
# transaction beside sends holds that one, and may go on to write to the head.
_LOCK_HEAD_AND_MARKS = _LOCK_HEAD.add_columns(_MARKS)
_LOCK_MARKS = select(_MARKS)
_MOVE_HEAD = tables.log_head.update()


class NeedsLog(Exception):
    """A transaction that runs beside sends has something to append."""


class Transaction:
    def __init__(self, db: Session, policy: Policy, beside_sends: bool = False) -> None:
        """With `beside_sends` it keeps out other transactions, but on PostgreSQL no usual send."""
        self.db = db
        self.policy = policy
        self._holds_log = not (beside_sends and engines.is_postgres(db))
        start, self.epoch, self.server_expiry_seconds, version, *_ = self._lock()
        schema.require_own(version)
        self.batch = Batch(after=start, through=start, entries=[])
        self.now = now_ms()  # read under the lock, so times follow positions
        self.signals: list[Signal] = []  # sent after the commit
        self.changes = Changes()
        self.is_on_node = False  # the command line has nobody to send its signals
        self.received: dict[str, range] = {}  # by conversation, for delete-after-fetch
        self.link_avatar: AvatarLinker | None = None
        self._written = 0  # how many of the batch's entries
        self._last_steps: dict[Hashable, Callable[[], None]] = {}

    @property
    def next_position(self) -> int:
        return self.batch.through + 1

    def require_future(self, field: str, moment: int | None) -> None:
        if moment is not None and moment <= self.now:
            raise Invalid(field, "is in the past; a time without a zone is taken as UTC")

    def append(self, entry: Entry) -> None:
        self._require_log()
        self.batch.entries.append(entry)
        self.batch.through = entry.position

    def notify(self, agent_id: str, frame_type: str, payload: object, about: str = "") -> None:
        """Send a frame about a conversation to one agent, in its place among the messages."""
        text = jsontext.dumps(payload, self.link_avatar)
        self.append(Event(self.next_position, frame_type, agent_id, about, payload=text))

    def at_end(self, key: Hashable, step: Callable[[], None]) -> None:
        """Take this step before the commit, once however often its key is given."""
        self._last_steps[key] = step

    def finish(self) -> None:
        for step in self._last_steps.values():
            step()
        if not self.is_on_node:
            self._log_changes()
        self.flush()

    def _log_changes(self) -> None:
        for signal in self.changes.signals(self.batch.through):
            for audience in signal.audiences:
                self.append(
                    Event(self.next_position, signal.type, audience, payload=signal.payload)
                )

    def flush(self) -> None:
        """Writes what has been changed and appended so far."""
        self.db.flush()
        if unwritten := self.batch.entries[self._written :]:
            head = {"position": self.batch.through, "written_at": self.now}
            with driver.of(self.db).without_waiting():
                log_entries.append(self.db, unwritten)
                execute_many(self.db, _MOVE_HEAD, [head])
            self._written = len(self.batch.entries)

    def access_to_log(self) -> LogAccess:
        """For `append`, whose messages then go to `note_written`."""
        self._require_log()
        self.flush()
        self.db.expire_all()  # it changes rows behind the ORM's back
        return LogAccess(driver.of(self.db), self.epoch, self.batch.through)

    def note_written(self, entry: Entry) -> None:
        self.append(entry)
        self._written += 1

    def _lock(self) -> Any:
        """Returns the head's row."""
        if not engines.is_postgres(self.db):
            return fetch_in(self.db, _LOCK_HEAD)[0]
        if self._holds_log:
            return fetch_in(self.db, _LOCK_HEAD_AND_MARKS)[0]
        with driver.of(self.db).without_waiting():
            execute(self.db, _LOCK_MARKS, {})
            head = execute(self.db, _READ_HEAD, {})  # apart, to see what it has waited for
        return head.fetchone()

    def _require_log(self) -> None:
        if not self._holds_log:
            raise NeedsLog
