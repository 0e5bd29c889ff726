"""Deletes what has had its time. Every node does, in steps so small that no send waits long."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from store.accounts import administration
from store.attachments import files
from store.attachments.blobs import Blobs
from store.conversations import delete_after_fetch
from store.db.sql import Snapshot
from store.errors import Unavailable
from store.journal import idempotency
from store.journal.store import Store
from store.journal.transaction import Transaction
from store.turns import erasing
from store.upkeep import evidence, leftovers, sweeping

SWEEP_SECONDS = 2

_PAUSE_SECONDS = 0.01  # after each write, so that other processes get the lock


class Sweeper:
    def __init__(self, store: Store, blobs: Blobs) -> None:
        self._store = store
        self._blobs = blobs
        self._reviewed = 0  # the position in `evidence` from which to go on
        self._leftovers = leftovers.of_each_kind()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(SWEEP_SECONDS)
            steps = self._sweep_messages, self._sweep_evidence, self._sweep_leftovers
            for step in (self.finish_deletions, *steps, self.sweep_files):
                with suppress(Unavailable):
                    await step()
                await asyncio.sleep(_PAUSE_SECONDS)

    async def finish_deletions(self) -> None:
        await self._repeat(administration.any_deletion_unfinished, administration.continue_deletion)

    async def sweep_files(self) -> None:
        while file_ids := await self._store.read(files.some_discarded):
            for file_id in file_ids:
                await self._blobs.delete(file_id)
            await self._store.write(files.forget, file_ids)

    async def _sweep_messages(self) -> None:
        await self._repeat(delete_after_fetch.any_unreviewed, delete_after_fetch.review_some)
        while sweep := await self._store.read(sweeping.find):
            await self._store.write(sweeping.erase, sweep)
            if not sweep.is_full and len(sweep.finished_runs) < sweeping.MAX_MESSAGES:
                return  # a busy server always has a few more, and the files are waiting
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _sweep_evidence(self) -> None:
        """One page a round, unless there is something to delete."""
        while True:
            review = await self._store.read(evidence.review, self._store.policy, self._reviewed)
            self._reviewed = review.resume_after
            if not review.released:
                return
            await self._store.write(evidence.release, review.released)
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _sweep_leftovers(self) -> None:
        await self._repeat(idempotency.any_stale, idempotency.forget_some_stale)
        await self._repeat(sweeping.any_old_tombstones, sweeping.forget_some_tombstones)
        while turn_ids := await self._store.read(erasing.some_doubtful):
            await self._store.write(erasing.review, turn_ids)
            await asyncio.sleep(_PAUSE_SECONDS)
        for kind in self._leftovers:
            while keys := await self._store.read(kind.find_some):
                await self._store.write(kind.delete, keys)
                await asyncio.sleep(_PAUSE_SECONDS)

    async def _repeat(
        self, is_due: Callable[[Snapshot], bool], step: Callable[[Transaction], None]
    ) -> None:
        while await self._store.read(is_due):
            await self._store.write(step)
            await asyncio.sleep(_PAUSE_SECONDS)
