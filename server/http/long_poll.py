"""Holding a request until its agent is owed something. The hub wakes it; nothing polls."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext, suppress
from typing import Literal

from fanout import waiters
from fanout.waiters import Arrivals
from server.http.calls import Call
from server.monitoring import metrics
from server.transports.http import HttpProtocol
from store.conversations.join_point import Seat
from store.errors import InvalidKey
from store.ids import now_ms, seconds_until
from store.inbox.idle import Wait
from store.journal.cursors import Cursor
from store.journal.log_entries import Message

MAX_SECONDS = 300

Wake = Literal["all", "addressed"]

_TIMER_SLACK_MS = 5  # a timer may run out a little early


async def until_owed(
    call: Call, after: Cursor | None, seconds: float, limit: int = 1
) -> list[tuple[Message, Seat]] | None:
    """Up to `limit` messages that came during the wait, or None if the store has to be read.

    It also returns when the time is up, the peer has gone, or the server is stopping.
    """
    node, caller = call.node, call.caller
    await node.ack_writer.settle(caller.agent_id)
    if not seconds:
        return None
    async with _for_at_most(call, seconds):
        while idle := await node.idle_checks.submit(Wait(caller.key_hash, after)):
            if arrived := await Arrivals(caller.agent_id, idle, limit).wait(node.shared.hub):
                return arrived
    return None


async def until_addressed(call: Call, after: Cursor | None, seconds: float) -> bool:
    """Whether something that is addressed to the caller is owed, now or within the time."""
    node, caller = call.node, call.caller
    await node.ack_writer.settle(caller.agent_id)
    wait = Wait(caller.key_hash, after, until_addressed=True)
    idle = await node.idle_checks.submit(wait)
    if idle and seconds:
        async with _for_at_most(call, seconds):
            while idle:
                await waiters.until_addressed(node.shared.hub, caller.agent_id, caller.handle, idle)
                idle = await node.idle_checks.submit(wait)
    return idle is None


@asynccontextmanager
async def _for_at_most(call: Call, seconds: float) -> AsyncIterator[None]:
    direct, expiry = HttpProtocol.of(call.request.scope), call.caller.expires_at
    expires_in = seconds_until(expiry)
    with call.connection(), metrics.WAITS, suppress(TimeoutError):
        async with asyncio.timeout(min(seconds, expires_in or seconds)) as deadline:
            with direct.cutting_short(deadline) if direct else nullcontext():
                yield
    if expiry is not None and expiry <= now_ms() + _TIMER_SLACK_MS:
        raise InvalidKey
