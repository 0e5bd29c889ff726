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
from store.turns.views import TurnRecord

WATCH_SECONDS = 0.5
OUTAGE_SECONDS = (
    1.5  # without a look at the store, after which this node counts as having been away
)
BATCH_SECONDS = 0.05  # between two batches of steps, which on SQLite each hold up the sends

_LOCKED_TRIES = 100


class TurnKeeper:
    def __init__(self, store: Store, signal: Callable[[Signal], None]) -> None:
        self._store, self._signal = store, signal
        self._reports: Batcher[Report, TurnRecord] = _Paced(self._write, lambda each: each.size)
        self._is_due = asyncio.Event()
        self._resumed_at = self._looked_at = now_ms()

    @property
    def resumed_at(self) -> int:
        """When this node started, or last got the store back, or woke from a freeze."""
        now = now_ms()
        return now if now - self._looked_at > OUTAGE_SECONDS * 1000 else self._resumed_at

    async def record(self, report: Report) -> TurnRecord:
        for _ in range(_LOCKED_TRIES):
            with suppress(Locked):
                return await self._reports.submit(report)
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

    async def _write(self, reports: list[Report]) -> list[TurnRecord | Exception]:
        outcome = await self._store.write_beside_log(steps.record_all, reports)
        for signal in outcome.signals:
            self._signal(signal)
        if outcome.any_unannounced:
            self._is_due.set()
        return outcome.answers


class _Paced(Batcher[Report, TurnRecord]):
    async def _handle(self, batch: list[Waiting[Report, TurnRecord]]) -> None:
        await super()._handle(batch)
        await asyncio.sleep(BATCH_SECONDS)
