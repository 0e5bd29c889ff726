"""A client that stays connected through anything, and writes down every message that it gets."""

import asyncio
import sys
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import httpx
from websockets.exceptions import WebSocketException

from tests.faults.raw_socket import RawSocket
from tests.harness.people import Agent

ACKING, OBSERVING, STREAM = KINDS = ("acking websocket", "observing websocket", "event stream")
# Acknowledgements belong to the agent, so each of these two needs an agent to itself.
SYNC, NEVER_ACKING = "sync loop", "websocket that never acknowledges"
GIVE_UP_SECONDS = 3  # on a node that may be frozen
RETRY_SECONDS = 0.05

# The harness asserts on a refused stream, and on an error frame.
BREAKS = (OSError, httpx.HTTPError, WebSocketException, StopAsyncIteration, AssertionError)


class Heard(NamedTuple):
    """Small, because a long run keeps ten million."""

    id: str
    member_seq: int
    content: str
    when: float

    @classmethod
    def of(cls, message):
        content = sys.intern(repr(message["content"]))
        return cls(sys.intern(message["id"]), message["member_seq"], content, time.monotonic())


class Hearing(list):
    """What one connection got."""

    def __init__(self):
        super().__init__()
        self.opened = time.monotonic()
        self.live_from = (
            None  # the index of the first message since it showed that it had caught up
        )


class Witness:
    def __init__(self, agent, kind, node_number, hang_up_after=None, is_raw=False):
        self.handle, self.kind = agent.handle, kind
        self.may_repeat = kind not in (OBSERVING, STREAM)
        self.hearings, self.ids = [], set()
        self._agent, self._node_number, self._hang_up_after = agent, node_number, hang_up_after
        self._cursor, self._open_socket = None, RawSocket.open if is_raw else Agent.socket

    def __str__(self):
        return f"the {self.kind} of {self.handle}"

    async def connect(self):
        nodes, hearing = self._agent.people.nodes, Hearing()
        agent = self._agent.at(nodes[self._node_number % len(nodes)])
        self._node_number += 1
        if self.kind == STREAM:
            self._listener = await agent.stream(self._cursor)
        elif self.kind == OBSERVING:
            self._listener = await self._open_socket(agent, observe=True, cursor=self._cursor)
        elif self.kind == SYNC:
            self._listener = _SyncLoop(agent)
        else:
            self._listener = await self._open_socket(agent)
        if not self.may_repeat:
            self._cursor = self._cursor or self._listener.hello["cursor"]
        self.hearings.append(hearing)

    async def listen(self):
        while True:
            with suppress(*BREAKS):
                await self._hear(self.hearings[-1])
            await self.close()
            await self._reconnect()

    async def close(self):
        await self._listener.close()

    async def _reconnect(self):
        while True:
            await asyncio.sleep(RETRY_SECONDS)
            with suppress(*BREAKS):
                async with asyncio.timeout(GIVE_UP_SECONDS):
                    return await self.connect()

    async def _hear(self, hearing):
        while len(hearing) != self._hang_up_after:
            frame = await self._listener.frame()
            assert frame["type"] != "error", frame
            if frame["type"] == "message.new":
                await self._take(hearing, frame["payload"])
            elif frame["type"] == "typing.start" and hearing.live_from is None:
                hearing.live_from = len(hearing)  # typing reaches only live connections

    async def _take(self, hearing, message):
        hearing.append(Heard.of(message))
        self.ids.add(hearing[-1].id)
        self._cursor = message["delivery_id"]
        if self.kind == ACKING:
            await self._listener.ack(message)


class _SyncLoop:
    """Waits for a page, and acknowledges it once all of it has been taken."""

    def __init__(self, agent):
        self._agent, self._page, self._last = agent, deque(), None

    async def frame(self):
        if self._last and not self._page:
            await self._agent.post("/messages/sync/ack", last_delivery_id=self._last["delivery_id"])
        while not self._page:
            self._page += await self._agent.sync(wait=10)
        self._last = self._page.popleft()
        return {"type": "message.new", "payload": self._last}

    async def close(self):
        pass
