"""Sends wait here, and whatever is waiting commits as one transaction with one disk sync.

There is no timer: a lone send goes at once, and batches grow only as the writer falls behind.
"""

import asyncio
from collections import deque
from collections.abc import Sequence

from store import sends
from store.errors import Unavailable
from store.sends import Send, Sent
from store.store import Store

MAX_BATCH_SENDS = 500
MAX_BATCH_SIZE = 4 * 1024 * 1024
MAX_WAITING_SENDS = 20_000
MAX_WAITING_SIZE = 64 * 1024 * 1024


class GroupCommit:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: deque[tuple[Send, asyncio.Future[Sent]]] = deque()
        self._waiting_size = 0
        self._committing: asyncio.Task[None] | None = None

    def submit(self, send: Send) -> asyncio.Future[Sent]:
        """Sends are stored in the order of these calls. The future is done once on disk."""
        if len(self._waiting) >= MAX_WAITING_SENDS or self._waiting_size >= MAX_WAITING_SIZE:
            raise Unavailable("Too many sends are waiting. Try again.")
        answer: asyncio.Future[Sent] = asyncio.get_running_loop().create_future()
        self._waiting.append((send, answer))
        self._waiting_size += send.body.size
        if self._committing is None:
            self._committing = asyncio.create_task(self._commit_until_idle())
        return answer

    async def _commit_until_idle(self) -> None:
        try:
            while self._waiting:
                await self._commit(self._take_batch())
        finally:
            self._committing = None

    def _take_batch(self) -> list[tuple[Send, asyncio.Future[Sent]]]:
        batch: list[tuple[Send, asyncio.Future[Sent]]] = []
        size = 0
        while self._waiting and len(batch) < MAX_BATCH_SENDS and size < MAX_BATCH_SIZE:
            batch.append(self._waiting.popleft())
            size += batch[-1][0].body.size
        self._waiting_size -= size
        return batch

    async def _commit(self, batch: list[tuple[Send, asyncio.Future[Sent]]]) -> None:
        outcomes: Sequence[Sent | Exception]
        try:
            outcomes = await self._store.write(sends.store_all, [send for send, _ in batch])
        except Exception as error:
            outcomes = [error] * len(batch)
        for (_, answer), outcome in zip(batch, outcomes, strict=True):
            if answer.cancelled():
                continue
            if isinstance(outcome, Exception):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)
