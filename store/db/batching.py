"""Work that waits together is done together, in one transaction.

There is no timer: a lone item goes at once, and batches grow only as the store falls behind.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextvars import Context
from typing import Generic, TypeVar

from store.errors import Unavailable

MAX_BATCH_ITEMS = 500
MAX_BATCH_SIZE = 4 * 1024 * 1024
MAX_WAITING_ITEMS = 20_000
MAX_WAITING_SIZE = 64 * 1024 * 1024

Item = TypeVar("Item")
Result = TypeVar("Result")


class Batcher(Generic[Item, Result]):
    def __init__(
        self,
        work: Callable[[list[Item]], Awaitable[Sequence[Result | Exception]]],
        size_of: Callable[[Item], int] = lambda _: 0,
    ) -> None:
        """`work` gives one outcome for each item."""
        self._work = work
        self._size_of = size_of
        self._waiting: deque[tuple[Item, asyncio.Future[Result]]] = deque()
        self._waiting_size = 0
        self._working: asyncio.Task[None] | None = None

    def submit(self, item: Item) -> asyncio.Future[Result]:
        """Items are handled in the order of these calls."""
        if len(self._waiting) >= MAX_WAITING_ITEMS or self._waiting_size >= MAX_WAITING_SIZE:
            raise Unavailable("The server is overloaded. Try again.")
        answer: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((item, answer))
        self._waiting_size += self._size_of(item)
        if self._working is None:
            # It works for many requests, so it takes the context of none.
            self._working = asyncio.create_task(self._work_until_idle(), context=Context())
        return answer

    async def _work_until_idle(self) -> None:
        try:
            while self._waiting:
                await self._handle(self._take_batch())
        finally:
            self._working = None

    def _take_batch(self) -> list[tuple[Item, asyncio.Future[Result]]]:
        batch: list[tuple[Item, asyncio.Future[Result]]] = []
        size = 0
        while self._waiting and len(batch) < MAX_BATCH_ITEMS and size < MAX_BATCH_SIZE:
            batch.append(self._waiting.popleft())
            size += self._size_of(batch[-1][0])
        self._waiting_size -= size
        return batch

    async def _handle(self, batch: list[tuple[Item, asyncio.Future[Result]]]) -> None:
        outcomes: Sequence[Result | Exception]
        try:
            outcomes = await self._work([item for item, _ in batch])
        except Exception as error:
            outcomes = [error] * len(batch)
        for (_, answer), outcome in zip(batch, outcomes, strict=True):
            if answer.cancelled():
                continue
            if isinstance(outcome, Exception):
                answer.set_exception(outcome)
            else:
                answer.set_result(outcome)
