"""Holding a request until its agent is owed something. The hub wakes it; nothing polls."""

import asyncio
from contextlib import nullcontext, suppress

from fanout.waiters import wait_for_entry
from server.http.calls import Call
from server.monitoring import metrics
from server.transports.http import HttpProtocol
from store.inbox import feed
from store.journal.cursors import Cursor
from store.journal.log_entries import Entry, Message

MAX_SECONDS = 300


async def until_owed(call: Call, after: Cursor | None, seconds: float) -> None:
    """Also returns when the time is up, the peer has gone, or the server is stopping."""
    agent_id, direct = call.caller.agent_id, HttpProtocol.of(call.request.scope)

    def is_owed(entry: Entry) -> bool:
        return isinstance(entry, Message) and entry.sender_id != agent_id

    await call.node.receipts.settle(agent_id)
    if not seconds:
        return
    with call.connection(), metrics.WAITS, suppress(TimeoutError):
        async with asyncio.timeout(seconds) as deadline:
            with direct.cutting_short(deadline) if direct else nullcontext():
                while idle := await call.read(feed.if_nothing_owed, after):
                    hub = call.node.shared.hub
                    await wait_for_entry(hub, agent_id, idle.seats or [], idle.through, is_owed)
