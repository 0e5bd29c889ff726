"""Keeps the search index up with the log, at a pace that gives way to sends."""

import asyncio
import time
from contextlib import suppress

from fanout.hub import Hub
from store.errors import Unavailable
from store.journal import log_entries
from store.journal.store import Store
from store.search import indexing

ROUND_SECONDS = 2
BUSY_SHARE = 0.04  # of the time, while the log is growing
BACKGROUND_ENTRIES = 25  # in one step, so that a send never waits long for it
CATCH_UP_SECONDS = 3


class Indexer:
    def __init__(self, store: Store, hub: Hub) -> None:
        self._store = store
        self._hub = hub
        self._indexed = 0  # at least this much, by any node
        self._stepping = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            with suppress(Unavailable):
                while self._indexed < (position := self._hub.position):
                    started = time.monotonic()
                    await self._step_towards(position, BACKGROUND_ENTRIES)
                    took = time.monotonic() - started
                    await asyncio.sleep(took)  # a step alone may fall between two sends
                    if self._hub.position > position:
                        await asyncio.sleep(took / BUSY_SHARE)

    async def catch_up(self) -> bool:
        """So that a search finds what was just sent. Returns whether there was time for it all."""
        head = await self._store.read(log_entries.head)
        with suppress(TimeoutError):
            async with asyncio.timeout(CATCH_UP_SECONDS):
                while self._indexed < head:
                    await self._step_towards(head, indexing.ENTRIES_AT_ONCE)
        return self._indexed >= head

    async def _step_towards(self, position: int, entries: int) -> None:
        async with self._stepping:
            if self._indexed < position:
                step = await self._store.read(indexing.next_step, entries)
                if step.through > step.after:
                    self._indexed = await self._store.write(indexing.take, step)
                else:
                    self._indexed = step.through
