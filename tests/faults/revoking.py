"""Makes a key, listens with it, and revokes it while messages flow."""

import asyncio
import time
from contextlib import suppress

from tests.faults.checker import Revocation
from tests.faults.witness import BREAKS, GIVE_UP_SECONDS, Heard
from tests.harness.people import Agent

_KEYS = "/agents/me/keys"


async def revoke_a_key(calls, number, agent):
    """The key is made on one node, used on the next, and revoked on the one after."""
    made = await calls.change(number, agent, "POST", _KEYS, {"scope": "read"})
    if "api_key" not in made:  # the answer was lost, and a secret is never repeated
        await _revoke_all(calls, number, agent)
        return None
    holder, nodes = Agent(agent.people, agent.handle, made["api_key"]), agent.people.nodes
    heard, has_heard = [], asyncio.Event()
    node = nodes[(number + 1) % len(nodes)]
    listening = asyncio.create_task(_listen(holder.at(node), heard, has_heard))
    await has_heard.wait()
    await _revoke_all(calls, number + 2, agent)
    answered = time.monotonic()
    refusals = [await calls.respond(n, holder, "GET", "/agents/me") for n in range(len(nodes))]
    with suppress(TimeoutError):  # a connection that stays open goes on hearing, which will show
        await asyncio.wait_for(listening, GIVE_UP_SECONDS)
    return Revocation(answered, [each.status_code for each in refusals], heard)


async def _revoke_all(calls, number, agent):
    for key in (await calls.call(number, agent, "GET", _KEYS))["data"]:
        await calls.change(number, agent, "DELETE", f"{_KEYS}/{key['id']}")


async def _listen(holder, heard, has_heard):
    with suppress(*BREAKS):
        async with asyncio.timeout(GIVE_UP_SECONDS):
            socket = await holder.socket(observe=True)
            heard.append(Heard.of(await socket.message()))
        has_heard.set()
        while True:
            heard.append(Heard.of(await socket.message()))
    has_heard.set()
