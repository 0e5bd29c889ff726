"""The stream behind `events()`."""

import asyncio
import weakref
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from moothall._client.connection import Connection
from moothall._client.errors import Closed
from moothall._client.events import Event, event_from
from moothall._client.transport import Json, Transport


class Observer:
    """Not a generator, which a timeout around `anext` would end for good."""

    def __init__(
        self,
        transport: Transport,
        own_handle: Callable[[], Awaitable[str]],
        cursor: str | None,
        changes: bool,
    ) -> None:
        capabilities = ["cursors", "changes"] if changes else ["cursors"]
        hello: Json = {"observe": True, "capabilities": capabilities, "cursor": cursor}
        self.connection = Connection(transport, lambda: hello)
        self._hello, self._own_handle = hello, own_handle
        self._frames: deque[Json] = deque()
        self._finalizer: weakref.finalize[..., Observer] | None = None

    def __aiter__(self) -> "Observer":
        return self

    async def __anext__(self) -> Event:
        if self._finalizer is None:  # leaving a loop with `break` must not leave a socket open
            loop = asyncio.get_running_loop()
            self._finalizer = weakref.finalize(self, _hang_up, loop, self.connection)
        try:
            if not self._frames:
                self._frames += await self.connection.receive()
            handle = await self._own_handle()
        except Closed:
            raise StopAsyncIteration from None
        event = event_from(self._frames.popleft(), self._hello["cursor"], handle)
        self._hello["cursor"] = event.cursor
        return event


def _hang_up(loop: asyncio.AbstractEventLoop, connection: Connection) -> None:
    with suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(connection.abort)
