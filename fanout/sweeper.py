"""Deletes what has had its time. Every node does, in steps so small that no send waits long."""

import asyncio
from contextlib import suppress

from store import files, idempotency
from store.blobs import Blobs
from store.errors import Unavailable
from store.store import Store

SWEEP_SECONDS = 5


class Sweeper:
    def __init__(self, store: Store, blobs: Blobs) -> None:
        self._store = store
        self._blobs = blobs

    async def run(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            for step in (self._sweep_keyed_requests, self.sweep_files):
                with suppress(Unavailable):
                    await step()

    async def sweep_files(self) -> None:
        while file_ids := await self._store.read(files.some_discarded):
            for file_id in file_ids:
                await self._blobs.delete(file_id)
            await self._store.write(files.forget, file_ids)

    async def _sweep_keyed_requests(self) -> None:
        while await self._store.read(idempotency.any_stale):
            await self._store.write(idempotency.forget_some_stale)
