"""How word of a commit travels. This bus stays in the process; `RedisBus` reaches other nodes."""

import asyncio
from typing import Protocol

from store.log import Batch


class Listener(Protocol):
    def offer(self, batch: Batch) -> None:
        """A batch was committed. It may come late, out of order, or not at all."""

    def missed(self) -> None:
        """Batches may have been lost."""


class Bus:
    """A fast path and never the truth: whatever it loses, the follower reads from the store."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    @property
    def status(self) -> str:
        return "not configured"

    def publish(self, batch: Batch) -> None:
        """Never waits and never fails. This node's listener gets the batch at once, and once."""
        self._listener.offer(batch)

    async def run(self) -> None:
        """Carry batches until cancelled."""
        await asyncio.Future()
