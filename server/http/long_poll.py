"""Holding a request until its agent is owed something. The hub wakes it; nothing polls."""

import asyncio
from contextlib import nullcontext, suppress

from fanout.waiters import Arrivals
from server.http.calls import Call
from server.monitoring import metrics
from server.transports.http import HttpProtocol
from store.conversations.join_point import Seat
from store.journal.cursors import Cursor
from store.journal.log_entries import Message

MAX_SECONDS = 300


async def until_owed(
    call: Call, after: Cursor | None, seconds: float, limit: int = 1
) -> list[tuple[Message, Seat]] | None:
    """Up to `limit` messages that came during the wait, or None if the store has to be read.

    It also returns when the time is up, the peer has gone, or the server is stopping.
    """
    node, caller, direct = call.node, call.caller, HttpProtocol.of(call.request.scope)
    await node.receipts.settle(caller.agent_id)
    if not seconds:
        return None
    with call.connection(), metrics.WAITS, suppress(TimeoutError):
        async with asyncio.timeout(seconds) as deadline:
            with direct.cutting_short(deadline) if direct else nullcontext():
                while idle := await node.idle_checks.submit((caller.key_hash, after)):
                    if arrived := await Arrivals(caller.agent_id, idle, limit).wait(
                        node.shared.hub
                    ):
                        return arrived
    return None
