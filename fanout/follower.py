"""Follows the whole log in position order: from the bus if it can, from the store if it must."""

import asyncio
import time
from collections import deque
from contextlib import suppress

from fanout import metrics
from fanout.hub import Hub
from store.db import schema
from store.db.sql import Snapshot
from store.errors import SchemaChanged, Unavailable
from store.ids import now_ms
from store.journal import epochs, log_entries
from store.journal.log_entries import Batch, Entry, Message
from store.journal.signals import Signal
from store.journal.store import Store

# A lost last batch leaves no gap to notice, so this much silence sends us to the store.
POLL_SECONDS = 1.0
GAP_SECONDS = 0.02  # how long a missing batch is waited for
RESTLESS_SECONDS = 0.004  # a dispatch shorter than this is followed by the next at once
REST_RATIO = 4
MAX_REST_SECONDS = 0.06
MAX_OFFERED_SIZE = 32 * 1024 * 1024
MAX_EARLY_SIGNALS_SIZE = 4 * 1024 * 1024


class Follower:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._offered: deque[Batch] = deque()
        self._offered_size = 0
        self._early: deque[Signal] = deque()  # from positions that the hub has yet to reach
        self._early_size = 0
        self._behind = False
        self._gap_after = -1  # the position after which a gap was last seen
        self._wake = asyncio.Event()

    def offer(self, batch: Batch) -> None:
        if self._offered_size < MAX_OFFERED_SIZE:
            self._offered.append(batch)
            self._offered_size += batch.size
        else:
            self._behind = True
        self._wake.set()

    def missed(self) -> None:
        self._behind = True
        self._wake.set()

    def signal(self, signal: Signal) -> None:
        if not signal.position:
            self._hub.signal(signal)
        elif self._early_size < MAX_EARLY_SIGNALS_SIZE:
            self._early.append(signal)
            self._early_size += len(signal.payload)
            self._pass_on_signals()

    async def run(self, store: Store) -> None:
        clock = asyncio.get_running_loop().time
        poll_at = clock() + POLL_SECONDS
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(poll_at):
                    await self._wake.wait()
            self._wake.clear()
            if (batch := self._take_offered()).entries:
                started = time.perf_counter()
                await self._dispatch(batch)
                await _rest_after(batch, time.perf_counter() - started)
                poll_at = clock() + POLL_SECONDS
            if self._behind or clock() >= poll_at:
                await self._read_store(store)
                poll_at = clock() + POLL_SECONDS

    def _take_offered(self) -> Batch:
        """As much of what was offered as continues the log without a gap."""
        taken = Batch(self._hub.position, self._hub.position, [])
        offered = self._offered = deque(sorted(self._offered, key=lambda batch: batch.after))
        while offered and offered[0].after <= taken.through:
            batch = offered.popleft()
            self._offered_size -= batch.size
            taken.entries += (entry for entry in batch.entries if entry.position > taken.through)
            taken.through = max(taken.through, batch.through)
        if offered and self._gap_after != taken.through:
            # Mostly another node's batch, which ours has overtaken and which is still on its way.
            self._gap_after = taken.through
            asyncio.get_running_loop().call_later(GAP_SECONDS, self._check_gap, taken.through)
        return taken

    def _check_gap(self, position: int) -> None:
        if self._hub.position <= position:
            self.missed()

    async def _read_store(self, store: Store) -> None:
        self._behind = False
        try:
            batch, head = await store.read(_read_on, store.cursors.epoch, self._hub.position)
        except SchemaChanged:
            raise
        except Unavailable:
            return  # the next poll tries again
        if batch.entries:
            metrics.FOLLOWER_REFILLS.inc()
        await self._dispatch(batch)
        if batch.through < head:
            self.missed()
        elif self._offered:
            self._wake.set()

    async def _dispatch(self, batch: Batch) -> None:
        for entries in log_entries.slices(batch.entries):
            _note_lag(entries)
            self._hub.dispatch(entries)
            await asyncio.sleep(0)  # lets the sockets take this slice before the next
        self._hub.position = batch.through
        self._pass_on_signals()

    def _pass_on_signals(self) -> None:
        while self._early and self._early[0].position <= self._hub.position:
            signal = self._early.popleft()
            self._early_size -= len(signal.payload)
            self._hub.signal(signal)


def _note_lag(entries: list[Entry]) -> None:
    if oldest := next((entry for entry in entries if isinstance(entry, Message)), None):
        metrics.LAG.observe(max(now_ms() - oldest.created_at, 0) / 1000)


async def _rest_after(batch: Batch, seconds: float) -> None:
    """A write costs about the same for one frame as for ten, so a busy node lets them gather.

    That pays only where a conversation's messages already come several at a time.
    """
    audiences = {entry.audience for entry in batch.entries}
    if seconds > RESTLESS_SECONDS and len(batch.entries) >= 2 * len(audiences):
        await asyncio.sleep(min(seconds * REST_RATIO, MAX_REST_SECONDS))


def _read_on(db: Snapshot, epoch: str, position: int) -> tuple[Batch, int]:
    schema.check(db)
    head = epochs.checked_head(db, epoch, position)
    return log_entries.read_slice(db, position, head), head
