"""The store as the event loop uses it. Each transaction runs whole in a thread.

That costs one hand-over per transaction instead of several per statement, and a cancelled
request cannot abandon a transaction halfway.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Concatenate, ParamSpec, TypeVar

from sqlmodel import Session

from store.database import Database
from store.errors import Unavailable
from store.log import Batch
from store.signals import Signal
from store.transaction import Transaction

MAX_WAITING = 20_000  # transactions, for the readers and for the writer each
WAIT_SECONDS = 25  # below the 30 s after which the published clients give up

P = ParamSpec("P")
T = TypeVar("T")


class Store:
    def __init__(
        self,
        database: Database,
        on_commit: Callable[[Batch], None],
        on_signal: Callable[[Signal], None] = lambda _: None,
    ) -> None:
        """`on_commit` runs in the event loop for each write that added to the log, in order."""
        self.cursors = database.cursors
        self.link_secret = database.link_secret
        self._database = database
        self._on_commit = on_commit
        self._on_signal = on_signal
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
        loop = asyncio.get_running_loop()

        def work() -> T:
            with self._database.transaction() as tx:
                result = change(tx, *args, **kwargs)
            if tx.batch.entries:
                loop.call_soon_threadsafe(self._on_commit, tx.batch)
            for signal in tx.signals:
                loop.call_soon_threadsafe(self._on_signal, signal)
            return result

        return await self._writer.run(work)

    async def close(self) -> None:
        for threads in (self._readers, self._writer):
            await threads.finish()
        self._database.close()


class _Threads:
    """A thread pool whose queue is bounded in length and in time."""

    def __init__(self, count: int, name: str) -> None:
        self._pool = ThreadPoolExecutor(count, thread_name_prefix=name)
        self._waiting = 0

    async def run(self, work: Callable[[], T]) -> T:
        if self._waiting >= MAX_WAITING:
            raise Unavailable("The server is overloaded. Try again.")
        self._waiting += 1
        try:
            async with asyncio.timeout(WAIT_SECONDS):
                return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        except TimeoutError:
            raise Unavailable from None
        finally:
            self._waiting -= 1

    async def finish(self) -> None:
        await asyncio.to_thread(self._pool.shutdown, cancel_futures=True)
