"""Work that waits together is done together, in one transaction.

There is no timer: a lone item goes at once, and batches grow only as the store falls behind.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextvars import Context
from typing import Generic, TypeAlias, TypeVar

from store.errors import Unavailable

MAX_BATCH_ITEMS = 500
MAX_BATCH_SIZE = 4 * 1024 * 1024
MAX_WAITING_ITEMS = 20_000
MAX_WAITING_SIZE = 64 * 1024 * 1024

_OVERLOADED = "The server is overloaded. Try again."

Item = TypeVar("Item")
Result = TypeVar("Result")
Waiting: TypeAlias = tuple[Item, asyncio.Future[Result]]


class Batcher(Generic[Item, Result]):
    def __init__(
        self,
        work: Callable[[list[Item]], Awaitable[Sequence[Result | Exception]]],
        size_of: Callable[[Item], int] = lambda _: 0,
    ) -> None:
        """`work` gives one outcome for each item."""
        self._work = work
        self._size_of = size_of
        self._waiting: deque[Waiting[Item, Result]] = deque()
        self._waiting_size = 0
        self._working: asyncio.Task[None] | None = None

    def submit(self, item: Item) -> asyncio.Future[Result]:
        """Items are handled in the order of these calls."""
        if self._is_full():
            raise Unavailable(_OVERLOADED)
        answer: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._enqueue((item, answer))
        return answer

    def adopt(self, waiting: Waiting[Item, Result]) -> None:
        """An item that already has its future, from another batcher."""
        if self._is_full():
            settle(waiting[1], Unavailable(_OVERLOADED))
        else:
            self._enqueue(waiting)

    def _is_full(self) -> bool:
        return len(self._waiting) >= MAX_WAITING_ITEMS or self._waiting_size >= MAX_WAITING_SIZE

    def _enqueue(self, waiting: Waiting[Item, Result]) -> None:
        self._waiting.append(waiting)
        self._waiting_size += self._size_of(waiting[0])
        if self._working is None:
            # It works for many requests, so it takes the context of none.
            self._working = asyncio.create_task(self._work_until_idle(), context=Context())

    async def _work_until_idle(self) -> None:
        try:
            while self._waiting:
                await self._handle(self._take_batch())
        finally:
            self._working = None

    def _batch_size(self) -> int:
        return MAX_BATCH_ITEMS

    def _take_batch(self) -> list[Waiting[Item, Result]]:
        batch: list[Waiting[Item, Result]] = []
        size, count = 0, self._batch_size()
        while self._waiting and len(batch) < count and size < MAX_BATCH_SIZE:
            batch.append(self._waiting.popleft())
            size += self._size_of(batch[-1][0])
        self._waiting_size -= size
        return batch

    async def _handle(self, batch: list[Waiting[Item, Result]]) -> None:
        await settle_by(self._work, batch)

    def _put_back(self, batch: list[Waiting[Item, Result]]) -> None:
        """They come first in the next batch."""
        self._waiting.extendleft(reversed(batch))
        self._waiting_size += sum(self._size_of(item) for item, _ in batch)


async def settle_by(
    work: Callable[[list[Item]], Awaitable[Sequence[Result | Exception]]],
    batch: list[Waiting[Item, Result]],
) -> None:
    outcomes: Sequence[Result | Exception]
    try:
        outcomes = await work([item for item, _ in batch])
    except Exception as error:
        outcomes = [error] * len(batch)
    for (_, answer), outcome in zip(batch, outcomes, strict=True):
        settle(answer, outcome)


def settle(answer: asyncio.Future[Result], outcome: Result | Exception) -> None:
    if answer.cancelled():
        return
    if isinstance(outcome, Exception):
        answer.set_exception(outcome)
    else:
        answer.set_result(outcome)
