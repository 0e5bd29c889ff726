"""A client that stays connected through anything, and writes down every message that it gets."""

import asyncio
import time
from contextlib import suppress

import httpx
from websockets.exceptions import WebSocketException

KINDS = ("acking websocket", "observing websocket", "event stream")
GIVE_UP_SECONDS = 3  # on a node that may be frozen
RETRY_SECONDS = 0.05

# The harness asserts on a refused stream, and on an error frame.
_BREAKS = (OSError, httpx.HTTPError, WebSocketException, StopAsyncIteration, AssertionError)


class Witness:
    def __init__(self, agent, kind, node_number, hang_up_after=None):
        self.handle, self.kind = agent.handle, kind
        self.may_repeat = kind == "acking websocket"
        self.hearings = []  # for each connection, its messages with the times that they came
        self.ids = set()
        self._agent, self._node_number, self._hang_up_after = agent, node_number, hang_up_after
        self._cursor = None

    def __str__(self):
        return f"the {self.kind} of {self.handle}"

    async def connect(self):
        nodes = self._agent.people.nodes
        agent = self._agent.at(nodes[self._node_number % len(nodes)])
        self._node_number += 1
        if self.kind == "event stream":
            self._listener = await agent.stream(self._cursor)
        elif self.kind == "observing websocket":
            self._listener = await agent.socket(observe=True, cursor=self._cursor)
        else:
            self._listener = await agent.socket()
        self._cursor = self._cursor or self._listener.hello["cursor"]

    async def listen(self):
        while True:
            with suppress(*_BREAKS):
                await self._hear()
            await self._listener.close()
            await self._reconnect()

    async def _reconnect(self):
        while True:
            with suppress(*_BREAKS):
                async with asyncio.timeout(GIVE_UP_SECONDS):
                    return await self.connect()
            await asyncio.sleep(RETRY_SECONDS)

    async def _hear(self):
        self.hearings.append(hearing := [])
        while len(hearing) != self._hang_up_after:
            message = await self._listener.message()
            hearing.append((message, time.monotonic()))
            self.ids.add(message["id"])
            self._cursor = message["delivery_id"]
            if self.may_repeat:
                await self._listener.ack(message)
