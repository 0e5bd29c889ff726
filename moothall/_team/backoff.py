"""How long to wait before something that has failed is started again."""

import asyncio
import time

FIRST_SECONDS, LONGEST_SECONDS = 0.5, 60.0


class Backoff:
    """The wait doubles, and starts over after a run that lasted."""

    def __init__(self) -> None:
        self._seconds, self._started = FIRST_SECONDS, time.monotonic()

    async def wait(self) -> None:
        if time.monotonic() - self._started > LONGEST_SECONDS:
            self._seconds = FIRST_SECONDS
        await asyncio.sleep(self._seconds)
        self._seconds, self._started = min(self._seconds * 2, LONGEST_SECONDS), time.monotonic()
