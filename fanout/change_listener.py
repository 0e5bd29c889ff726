"""Passes an account's `state.changed` frames to one connection that has asked for them.

They have no place in the log's order, so they do not wait for a subscriber to catch up.
"""

import asyncio
from collections.abc import Awaitable

from fanout.hub import Hub
from fanout.outlet import Outlet
from fanout.runs import Run
from store.journal import changes
from store.journal.log_entries import Entry, Event
from store.journal.signals import Signal
from store.people.key_cache import Caller

MAX_HELD = 1000


class ChangeListener:
    def __init__(self, hub: Hub, caller: Caller, outlet: Outlet) -> None:
        self._hub = hub
        self._audience = changes.audience_of(caller.agent_id)
        self._is_read_only = caller.is_read_only
        self._outlet = outlet
        self._held: dict[str, None] = {}  # payloads, each once, while the peer is backed up
        self._waiting: asyncio.Task[None] | None = None

    async def run(self, meanwhile: Awaitable[None]) -> None:
        self._hub.listen(self._audience, self)
        try:
            await meanwhile
        finally:
            self._hub.unlisten(self._audience, self)
            if self._waiting:
                self._waiting.cancel()

    def signal(self, signal: Signal) -> None:
        self._hold(signal.payload)
        self.flush()

    def take(self, entry: Entry) -> None:
        """From the command line, which reaches a node only through the log."""
        if isinstance(entry, Event):
            self._hold(entry.payload)

    def take_run(self, _run: Run) -> bool:
        return False

    def flush(self) -> None:
        if not self._outlet.peer.backed_up():
            self._write()
        elif self._waiting is None:
            self._waiting = asyncio.create_task(self._write_when_drained())

    def _hold(self, payload: str) -> None:
        is_secret = self._is_read_only and changes.needs_full_key(payload)
        if not is_secret and len(self._held) < MAX_HELD:
            self._held[payload] = None

    def _write(self) -> None:
        held, self._held = self._held, {}
        for payload in held:
            self._outlet.signal(Signal(changes.STATE_CHANGED, payload, [self._audience]))

    async def _write_when_drained(self) -> None:
        await self._outlet.peer.drained()
        self._waiting = None
        self._write()
