"""How an agent waits over MCP: as a member who is there, and who also hears of invitations."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from fanout import waiters
from server.http import long_poll
from server.http.calls import Call
from server.mcp.arguments import WaitArguments
from store.conversations.join_point import Seat
from store.groups import invites
from store.inbox import feed
from store.journal.log_entries import Message

MAX_SECONDS = 50  # hosts give up on a tool after 60
LINGER_SECONDS = 10  # as online after a wait, so that the next one finds it still so

Owed = tuple[list[tuple[Message, Seat]], bool]  # and whether they were cut short by their size


async def owed(call: Call, wanted: WaitArguments) -> Owed:
    """Up to one more than the limit. None, if an invitation or the time ends the wait."""
    seconds, limit = min(wanted.seconds, MAX_SECONDS), wanted.limit + 1
    async with _until_invited(call):
        with _online(call):
            if wanted.wake == "addressed":
                if not await long_poll.until_addressed(call, None, seconds):
                    return [], False
            elif arrived := await long_poll.until_owed(call, None, seconds, limit):
                return arrived, False
        return await call.read(feed.sync, limit, None)
    return [], False


@asynccontextmanager
async def _until_invited(call: Call) -> AsyncIterator[None]:
    def end() -> None:
        if not deadline.expired():
            deadline.reschedule(0)

    with suppress(TimeoutError):
        async with asyncio.timeout(None) as deadline:
            with waiters.watching(
                call.node.shared.hub, call.caller.agent_id, invites.RECEIVED, end
            ):
                yield


@contextmanager
def _online(call: Call) -> Iterator[None]:
    presence, agent_id = call.node.shared.attendance, call.caller.agent_id
    presence.arrive(agent_id)
    try:
        yield
    finally:
        asyncio.get_running_loop().call_later(LINGER_SECONDS, presence.depart, agent_id)
