"""The messages that are owed: a background task reads them, and writes the acknowledgements."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from moothall._client.acks import Acks
from moothall._client.connection import Connection
from moothall._client.errors import Closed, Unreachable
from moothall._client.models import Message, message_from
from moothall._client.transport import Json, Transport

GATHER_SECONDS = 0.25  # between two writes of acknowledgements
ARRIVAL_SECONDS = 5  # for a message that is known to be owed; a muted one never comes
CLOSE_SECONDS = 10  # to wait for the server to store the last of them


class Inbox:
    def __init__(self, transport: Transport, own_handle: Callable[[], Awaitable[str]]) -> None:
        self._transport, self._own_handle = transport, own_handle
        self._connection = self._new_connection()
        self._acks = Acks()
        self._queue: deque[Json] = deque()  # at most one batch; the rest wait with the server
        self._task: asyncio.Task[None] | None = None
        self._has_news, self._has_room, self._has_acks = (asyncio.Event() for _ in range(3))
        self._handle = ""
        self._next_write = 0.0
        self._is_closing = False
        self._is_skipping = False  # the rest of this connection's messages, which stay owed

    def gave(self, message: Message) -> bool:
        return self._acks.knows(message.id)

    async def get(self) -> Message:
        """If it is cancelled, no message is lost."""
        while not self._queue:
            self._keep_running()
            self._has_news.clear()
            await self._has_news.wait()
        if len(self._queue) == 1:
            self._has_room.set()
        return message_from(self._queue.popleft(), self._handle)

    async def get_unless_idle(self, seconds: float) -> Message | None:
        """Silence may only mean that what is owed is still on its way, so the server is asked."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                return await self.get()
        query = {"after": self._acks.last_cursor, "limit": 1}
        if await self._transport.call("GET", "/messages/sync", query=query):
            with suppress(TimeoutError):
                async with asyncio.timeout(ARRIVAL_SECONDS):
                    return await self.get()
            if not self._connection.is_open:
                raise Unreachable(f"no WebSocket to {self._transport.endpoint.url}")
        return await self.get() if self._queue else None

    async def acknowledge(self, message_id: str) -> None:
        self._keep_running()
        self._acks.acknowledge(message_id)
        self._has_acks.set()
        if time.monotonic() >= self._next_write:
            await asyncio.sleep(0)  # a reader that awaits nothing else would starve the writer

    async def close(self) -> None:
        self._is_closing = self._is_skipping = True
        self._queue.clear()
        self._has_room.set()
        task, self._task = self._task, None
        if task is None:
            return
        try:
            if self._acks.has_any and not await self._store_last_acks(task):
                self._transport.policy.report(
                    "the last acknowledgements were not confirmed; those messages may come again"
                )
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)

    def _new_connection(self) -> Connection:
        return Connection(
            self._transport, lambda: {"capabilities": ["ack", "ack_through", "batch"]}
        )

    def _keep_running(self) -> None:
        """A failure is raised once. The next use starts afresh: an account can be restored."""
        if self._is_closing:
            raise Closed
        if (task := self._task) and task.done():
            self._task, self._connection = None, self._new_connection()
            if not task.cancelled():
                task.result()
        if self._task is None:
            self._task = asyncio.create_task(self._run())
            self._task.add_done_callback(lambda _: self._has_news.set())

    async def _run(self) -> None:
        writer = asyncio.create_task(self._write_acks())
        try:
            while True:
                await self._wait_for_room()
                for frame in await self._connection.receive():
                    if frame["type"] == "message.new":
                        self._take(frame["payload"])
                    elif frame["type"] == "hello.ok":
                        await self._start_over(frame["capabilities"])
                    elif frame["type"] == "pong":  # to the ping that closing sends
                        return
        finally:
            writer.cancel()
            await self._connection.close()

    async def _start_over(self, capabilities: list[str]) -> None:
        self._acks.connected(by_cursor="ack_through" in capabilities)
        self._is_skipping = self._is_closing
        self._has_acks.set()
        self._handle = await self._own_handle()

    def _take(self, payload: Json) -> None:
        if self._is_skipping:
            return
        if payload["sender"] == self._handle:
            self._acks.passed(payload["delivery_id"])
        elif self._acks.arrived(payload["id"], payload["delivery_id"]):
            self._queue.append(payload)
            self._has_news.set()
        elif self._acks.has_unsent:
            self._has_acks.set()

    async def _wait_for_room(self) -> None:
        """The server hangs up on a slow reader, whose acknowledgements then need a new socket."""
        while self._queue and not self._is_skipping:
            self._has_room.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._has_room.wait()
            self._is_skipping |= not self._connection.is_open

    async def _write_acks(self) -> None:
        while True:
            await self._has_acks.wait()
            self._has_acks.clear()
            if self._connection.is_open and self._acks.has_unsent:
                self._next_write = time.monotonic() + GATHER_SECONDS
                await self._connection.send(*self._acks.take_frames())
                await asyncio.sleep(GATHER_SECONDS)

    async def _store_last_acks(self, task: asyncio.Task[None]) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(min(CLOSE_SECONDS, self._transport.timeout)):
                while not task.done():
                    if is_open := self._connection.is_open:
                        self._acks.repeat_doubtful()
                        await self._connection.send(*self._acks.take_frames(), {"type": "ping"})
                    await asyncio.wait([task], timeout=1 if is_open else 0.05)
        return task.done() and not task.cancelled() and task.exception() is None


class InboxIterator:
    """Not a generator, which a timeout around `anext` would end for good."""

    def __init__(self, inbox: Inbox, idle_timeout: float | None) -> None:
        self._inbox, self._idle_timeout = inbox, idle_timeout

    def __aiter__(self) -> "InboxIterator":
        return self

    async def __anext__(self) -> Message:
        try:
            if self._idle_timeout is None:
                return await self._inbox.get()
            if message := await self._inbox.get_unless_idle(self._idle_timeout):
                return message
        except Closed:
            pass
        raise StopAsyncIteration
