"""Calls that are retried as the docs advise."""

import asyncio
import itertools
import uuid
from contextlib import suppress

import httpx

from tests.faults.witness import GIVE_UP_SECONDS, RETRY_SECONDS


class Retrying:
    def __init__(self, nodes, statuses):
        self.only_through = None  # a node, while the others are to get no calls
        self._nodes, self._statuses = nodes, statuses

    async def respond(self, number, agent, *request):
        """Starts at the node with that number, and goes on to the next until one answers."""
        for attempt in itertools.count(number):
            node = self.only_through or self._nodes[attempt % len(self._nodes)]
            with suppress(httpx.TransportError):
                response = await agent.at(node).request(*request, timeout=GIVE_UP_SECONDS * 3)
                self._statuses[response.status_code] += 1
                if response.status_code != 503:
                    return response
                assert response.headers["retry-after"]
            await asyncio.sleep(RETRY_SECONDS)
        return None

    async def call(self, number, agent, *request):
        response = await self.respond(number, agent, *request)
        assert response.is_success or "ANSWER_LOST" in response.text, (request, response.text)
        return response.json() if response.content else None

    async def change(self, number, agent, method, path, body=None):
        """With a key, an attempt that a frozen node takes up much later does nothing."""
        once = {"Idempotency-Key": uuid.uuid4().hex}
        return await self.call(number, agent, method, path, body, once)
