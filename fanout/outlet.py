"""What a subscriber needs from a connection, and how long it waits for a slow one."""

import asyncio
from contextlib import suppress
from typing import Protocol

from fanout import metrics
from fanout.runs import Run
from store.conversations.join_point import Delivery
from store.errors import Refusal
from store.journal.signals import Signal

_CHECK_SECONDS = 0.25


class Stalled(Refusal):
    default_message = "The connection stopped reading. Reconnect to carry on."


class Peer(Protocol):
    def is_open(self) -> bool: ...

    def backed_up(self) -> bool:
        """Whether to write nothing more for now. If not, all that was written is on its way."""

    async def drained(self) -> None:
        """Return when no longer backed up."""

    def unread(self) -> int:
        """How many bytes wait for the peer. It falls as the peer reads."""


class Outlet(Protocol):
    @property
    def peer(self) -> Peer: ...

    def deliver(self, deliveries: list[Delivery]) -> None:
        """Queue the entries for the peer. Never waits; a closed outlet drops them."""

    def deliver_run(self, run: Run, first_member_seq: int) -> bool:
        """The same for a run, unless it returns False."""

    def signal(self, signal: Signal) -> None: ...


async def wait_for_room(peer: Peer, stall_seconds: float) -> None:
    """Wait while the peer is backed up but reading. Raise if it takes nothing for too long."""
    if not peer.backed_up():
        return
    metrics.WAITED_FOR.inc()
    clock = asyncio.get_running_loop().time
    give_up_at = clock() + stall_seconds
    while peer.backed_up():
        before = peer.unread()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CHECK_SECONDS):
                await peer.drained()
        if peer.unread() < before:
            give_up_at = clock() + stall_seconds
        elif clock() >= give_up_at:
            metrics.CLOSED.inc()
            raise Stalled
