"""What a subscriber needs from a connection, and how long it waits for a slow one."""

import asyncio
from contextlib import suppress
from typing import Protocol

from store.errors import Refusal
from store.visibility import Delivery

# Above this a connection gets nothing more until it has read some. One write may overshoot it.
MAX_UNSENT_BYTES = 256 * 1024

_CHECK_SECONDS = 0.25


class Stalled(Refusal):
    default_message = "The connection stopped reading. Reconnect to carry on."


class Peer(Protocol):
    def unsent(self) -> int:
        """How many bytes wait for the peer to read."""

    def is_open(self) -> bool: ...

    async def drained(self) -> None:
        """Return when `unsent` is within `MAX_UNSENT_BYTES`."""


class Outlet(Peer, Protocol):
    def deliver(self, deliveries: list[Delivery]) -> None:
        """Queue the entries for the peer. Never waits; a closed outlet drops them."""


def backed_up(peer: Peer) -> bool:
    return peer.unsent() > MAX_UNSENT_BYTES


async def wait_for_room(peer: Peer, stall_seconds: float) -> None:
    """Wait while the peer is backed up but reading. Raise if it takes nothing for too long."""
    clock = asyncio.get_running_loop().time
    give_up_at = clock() + stall_seconds
    while backed_up(peer):
        before = peer.unsent()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CHECK_SECONDS):
                await peer.drained()
        if peer.unsent() < before:
            give_up_at = clock() + stall_seconds
        elif clock() >= give_up_at:
            raise Stalled
