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

_REBUILD_STEPS_PER_SEARCH = 3  # enough for a small store; a large one is left to the background


class Indexer:
    def __init__(self, store: Store, hub: Hub) -> None:
        self._store = store
        self._hub = hub
        self._indexed = 0  # at least this much, by any node
        self._rebuilt = False  # whether no entry is known to be left from older rules
        self._stepping = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(ROUND_SECONDS)
            with suppress(Unavailable):
                while self._indexed < self._hub.position or not self._rebuilt:
                    await self._step_gently()

    async def catch_up(self) -> bool:
        """So that a search finds what was just sent. Returns whether the index is now complete."""
        head = await self._store.read(log_entries.head)
        with suppress(TimeoutError, Unavailable):  # a store that takes no writes can still be read
            async with asyncio.timeout(CATCH_UP_SECONDS):
                while self._indexed < head:
                    await self._step_towards(head, indexing.ENTRIES_AT_ONCE)
                for _ in range(_REBUILD_STEPS_PER_SEARCH):
                    await self._rebuild_some(indexing.ENTRIES_AT_ONCE)
        return self._indexed >= head and self._rebuilt

    async def _step_gently(self) -> None:
        await self._store.give_way()
        started, position = time.monotonic(), self._hub.position
        await self._step_towards(position, BACKGROUND_ENTRIES)
        await self._rebuild_some(BACKGROUND_ENTRIES)
        took = time.monotonic() - started
        await asyncio.sleep(took)  # a step alone may fall between two sends
        if self._hub.position > position:
            await asyncio.sleep(took / BUSY_SHARE)

    async def _rebuild_some(self, entries: int) -> None:
        if not self._rebuilt:
            async with self._stepping:
                if step := await self._store.read(indexing.next_rebuild_step, entries):
                    await self._store.write_beside_sends(indexing.take_rebuild, step)
                else:
                    self._rebuilt = True

    async def _step_towards(self, position: int, entries: int) -> None:
        async with self._stepping:
            if self._indexed < position:
                step = await self._store.read(indexing.next_step, entries)
                if step.through > step.after:
                    self._indexed = await self._store.write_beside_sends(indexing.take, step)
                else:
                    self._indexed = step.through
