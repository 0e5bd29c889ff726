"""How news travels. This bus stays in the process; `RedisBus` reaches other nodes."""

import asyncio
from collections.abc import Callable
from typing import Protocol, TypeAlias

from store.journal.log_entries import Batch
from store.journal.signals import Signal

Usage: TypeAlias = dict[str, float]  # how much of their rate limits callers have used, by name


class Listener(Protocol):
    def offer(self, batch: Batch) -> None:
        """A batch was committed. It may come late, out of order, or not at all."""

    def missed(self) -> None:
        """Batches may have been lost."""

    def signal(self, signal: Signal) -> None:
        """A lost one is never repaired."""


class Bus:
    """A fast path and never the truth: whatever it loses, the follower reads from the store.

    Nothing here waits or fails. This node's listener gets what is sent at once, and once.
    """

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.on_usage: Callable[[Usage], None] = lambda _: None

    @property
    def status(self) -> str:
        return "not configured"

    @property
    def problem(self) -> str | None:
        """The cause, while the status is a bad one."""
        return None

    def publish(self, batch: Batch) -> None:
        self._listener.offer(batch)

    def signal(self, signal: Signal) -> None:
        self._listener.signal(signal)

    def signal_all(self, signals: list[Signal]) -> None:
        for signal in signals:
            self._listener.signal(signal)

    def share(self, usage: Usage) -> None:
        """With the other nodes only."""

    async def run(self) -> None:
        """Carry news until cancelled."""
        await asyncio.Future()

    async def close(self) -> None:
        """Make one short try to send what is left."""
