"""A turn's time limit, which stands still while people are deciding."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager


class TimeLimit:
    def __init__(self) -> None:
        self._timeout: asyncio.Timeout | None = None
        self._pauses, self._seconds_left = 0, 0.0

    @asynccontextmanager
    async def of(self, seconds: float) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(seconds) as self._timeout:
                yield
        finally:
            self._timeout = None

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Pauses may overlap."""
        clock, timeout = asyncio.get_running_loop().time, self._timeout
        self._pauses += 1
        if timeout and not timeout.expired() and (deadline := timeout.when()) is not None:
            self._seconds_left = deadline - clock()
            timeout.reschedule(None)
        try:
            yield
        finally:
            self._pauses -= 1
            if timeout and timeout is self._timeout and not (self._pauses or timeout.expired()):
                timeout.reschedule(clock() + self._seconds_left)
