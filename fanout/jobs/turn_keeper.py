"""A node's share of the work on turns: writing steps in batches, and watching the leases."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from store.db.batching import Batcher, Waiting
from store.errors import Unavailable
from store.ids import now_ms
from store.journal.signals import Signal
from store.journal.store import Store
from store.turns import steps, watching
from store.turns.steps import Locked, Report

WATCH_SECONDS = 0.5
OUTAGE_SECONDS = (
    1.5  # without a look at the store, after which this node counts as having been away
)
BATCH_SECONDS = 0.1  # the most between two batches of steps, which on SQLite hold up the sends

_SECONDS_PER_REPORT = 0.02  # so that a quiet node hardly pauses
_LOCKED_TRIES = 250


class TurnKeeper:
    def __init__(self, store: Store, signal_all: Callable[[list[Signal]], None]) -> None:
        self._store, self._signal_all = store, signal_all
        self._reports: Batcher[Report, bytes] = _Paced(self._write, lambda each: each.size)
        self._is_due = asyncio.Event()
        self._resumed_at = self._looked_at = now_ms()

    @property
    def resumed_at(self) -> int:
        """When this node started, or last got the store back, or woke from a freeze."""
        now = now_ms()
        return now if now - self._looked_at > OUTAGE_SECONDS * 1000 else self._resumed_at

    def submit(self, report: Report) -> asyncio.Future[bytes]:
        """One try. It gives the turn as JSON."""
        return self._reports.submit(report)

    async def record(self, report: Report) -> bytes:
        for _ in range(_LOCKED_TRIES):
            with suppress(Locked):
                return await self.submit(report)
        raise Unavailable

    async def run(self) -> None:
        while True:
            self._is_due.clear()
            with suppress(Unavailable):
                due = await self._store.read(watching.find_due)
                self._resumed_at, self._looked_at = self.resumed_at, now_ms()
                if due:
                    await self._store.write(watching.settle, due)
                    continue
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_due.wait(), WATCH_SECONDS)

    async def _write(self, reports: list[Report]) -> list[bytes | Exception]:
        outcome = await self._store.write_beside_log(steps.record_all, reports)
        if outcome.signals:
            self._signal_all(outcome.signals)
        if outcome.any_unannounced:
            self._is_due.set()
        return outcome.answers


class _Paced(Batcher[Report, bytes]):
    async def _handle(self, batch: list[Waiting[Report, bytes]]) -> None:
        await super()._handle(batch)
        await asyncio.sleep(min(BATCH_SECONDS, len(batch) * _SECONDS_PER_REPORT))
