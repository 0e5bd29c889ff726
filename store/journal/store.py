"""The store as the event loop uses it. Each transaction runs whole in a thread.

That costs one hand-over per transaction instead of several per statement, and a cancelled
request cannot abandon a transaction halfway.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Concatenate, ParamSpec, TypeVar

from sqlmodel import Session

from store.db import engines, metrics
from store.errors import Unavailable
from store.journal import epochs
from store.journal.append import LogAccess
from store.journal.database import Database
from store.journal.log_entries import Batch, Entry
from store.journal.signals import Signal
from store.journal.transaction import NeedsLog, Transaction

MAX_WAITING = 20_000  # transactions, for the readers and for the writer each
WAIT_SECONDS = 25  # below the 30 s after which the published clients give up
GIVE_WAY_SECONDS = 0.05

_WATCH_SECONDS = 1

P = ParamSpec("P")
T = TypeVar("T")


class Store:
    def __init__(
        self,
        database: Database,
        on_commit: Callable[[Batch], None],
        on_signal: Callable[[Signal], None] = lambda _: None,
        followed: Callable[[], int] = lambda: 0,
        on_changes: Callable[[list[Signal]], None] = lambda _: None,
    ) -> None:
        """`on_commit` runs in the event loop for each write that added to the log.

        `followed` gives a position that the log is known to have reached.
        """
        self.cursors = database.cursors
        self.link_secret = database.link_secret
        self.is_postgres = database.engines.writer.dialect.name == "postgresql"
        self.policy = database.policy
        self._database = database
        self._on_commit = on_commit
        self._on_signal = on_signal
        self._on_changes = on_changes
        self._followed = followed
        self._writing_since: float | None = None
        self._readers = _Threads(database.engines.readers, "reader")
        self._writer = _Threads(1, "writer")

    async def read(
        self, query: Callable[Concatenate[Session, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        def work() -> T:
            with self._database.snapshot() as db:
                return query(db, *args, **kwargs)

        return await self._readers.run(work)

    async def write(
        self, change: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        return await self._write(lambda tx: change(tx, *args, **kwargs), beside_sends=False)

    async def write_beside_sends(
        self, change: Callable[Concatenate[Transaction, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """For a change that no send affects, and that seldom appends. Other nodes' sends go on.

        If it does append, it is undone and runs again under the log's lock.
        """
        try:
            return await self._write(lambda tx: change(tx, *args, **kwargs), beside_sends=True)
        except NeedsLog:
            return await self.write(change, *args, **kwargs)

    async def give_way(self) -> None:
        """Call before a write that no request waits for. Others go ahead of it, for a while."""
        with suppress(TimeoutError):
            async with asyncio.timeout(GIVE_WAY_SECONDS):
                await self._writer.until_idle()

    async def write_beside_log(
        self, change: Callable[Concatenate[Session, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """On PostgreSQL not by the writer, which may be waiting for the log's lock."""

        def work() -> T:
            with self._database.beside_log() as db:
                return change(db, *args, **kwargs)

        return await (self._readers if self.is_postgres else self._writer).run(work)

    async def run_statements(self, work: Callable[[LogAccess], T]) -> T:
        """With no transaction around them, and not by the writer: they must not need its lock."""

        def run() -> T:
            with self._database.autocommit(self._database.engines.reader) as driver:
                return work(LogAccess(driver, self.cursors.epoch, self._followed()))

        return await self._readers.run(run)

    async def append(self, work: Callable[[LogAccess], tuple[T, list[Entry]]]) -> T:
        """The same by the writer. `work` also returns what it has added to the log."""
        loop = asyncio.get_running_loop()

        def run() -> T:
            self._writing_since = began = time.monotonic()
            try:
                with self._database.autocommit(self._database.engines.writer) as driver:
                    result, entries = work(LogAccess(driver, self.cursors.epoch, self._followed()))
            finally:
                self._writing_since = None
            if entries:
                batch = Batch(entries[0].position - 1, entries[-1].position, entries)
                metrics.COMMITS.observe(time.monotonic() - began)
                metrics.ENTRIES.inc(len(entries))
                # One turn of the loop later, so the next batch is started before this is delivered.
                loop.call_soon_threadsafe(loop.call_soon, self._on_commit, batch)
            return result

        return await self._writer.run(run)

    async def renew_epoch(self) -> None:
        def work() -> None:
            with self._database.transaction() as tx:
                epochs.renew(tx, self.cursors.epoch)

        await self._writer.run(work)

    async def watch_lock(self) -> None:
        """While a write is kept waiting, look for a frozen node that holds the log's lock."""
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            since = self._writing_since
            if since is not None and time.monotonic() - since > _WATCH_SECONDS:
                with suppress(Unavailable):
                    await self.read(engines.evict_frozen)

    async def close(self) -> None:
        for threads in (self._readers, self._writer):
            await threads.finish()
        self._database.close()

    async def _write(self, change: Callable[[Transaction], T], beside_sends: bool) -> T:
        loop = asyncio.get_running_loop()

        def work() -> T:
            with self._transaction(beside_sends) as tx:
                result = change(tx)
            if tx.batch.entries:
                loop.call_soon_threadsafe(self._on_commit, tx.batch)
            for signal in tx.signals:
                loop.call_soon_threadsafe(self._on_signal, signal)
            if changes := list(tx.changes.signals(tx.batch.through)):
                loop.call_soon_threadsafe(self._on_changes, changes)
            return result

        return await self._writer.run(work)

    @contextmanager
    def _transaction(self, beside_sends: bool) -> Iterator[Transaction]:
        """After a restore, a write would give out positions that clients have had already."""
        followed, self._writing_since = self._followed(), time.monotonic()
        try:
            with self._database.transaction(beside_sends) as tx:
                if not epochs.continues(tx.epoch, tx.batch.after, self.cursors.epoch, followed):
                    raise Unavailable("The store was restored, and this node is stopping.")
                tx.is_on_node = True
                yield tx
        finally:
            self._writing_since = None


class _Threads:
    """A thread pool whose queue is bounded in length and in time."""

    def __init__(self, count: int, name: str) -> None:
        self._pool = ThreadPoolExecutor(count, thread_name_prefix=name)
        self._waiting = 0
        self._has_emptied = asyncio.Event()

    async def run(self, work: Callable[[], T]) -> T:
        if self._waiting >= MAX_WAITING:
            raise Unavailable("The server is overloaded. Try again.")
        self._waiting += 1
        try:
            async with asyncio.timeout(WAIT_SECONDS):
                # In the caller's context, so that what the work logs has the request's id.
                loop, in_context = asyncio.get_running_loop(), copy_context().run
                return await loop.run_in_executor(self._pool, in_context, work)
        except TimeoutError:
            raise Unavailable from None
        finally:
            self._waiting -= 1
            if not self._waiting:
                self._has_emptied.set()

    async def until_idle(self) -> None:
        while self._waiting:
            self._has_emptied.clear()
            await self._has_emptied.wait()

    async def finish(self) -> None:
        await asyncio.to_thread(self._pool.shutdown, cancel_futures=True)
