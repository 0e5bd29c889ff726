"""uvicorn's WebSocket protocol, with direct writes and with closes that cannot hang."""

import asyncio
from collections.abc import Coroutine
from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import CloseCode
from websockets.protocol import State

from server.errors import Close
from server.transports import EXTENSION, FAREWELL_SECONDS, SHUTDOWN_SECONDS, unread_bytes
from server.transports.frames import FrameFilter, text_frames

MAX_HELLO_BYTES = 16 * 1024
_MAX_BUFFERED_BYTES = 4 * 1024 * 1024


class _Inbox:
    """As much of `asyncio.Queue` as uvicorn uses, in a tenth of its 3 kB."""

    __slots__ = ("_arrival", "_events", "_taken")

    def __init__(self) -> None:
        self._events: list[Any] = []
        self._taken = 0
        self._arrival: asyncio.Future[None] | None = None

    def empty(self) -> bool:
        return not self._events

    def put_nowait(self, event: object) -> None:
        self._events.append(event)
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)

    async def get(self) -> Any:
        while not self._events:
            self._arrival = asyncio.get_running_loop().create_future()
            await self._arrival
        event, self._taken = self._events[self._taken], self._taken + 1
        if self._taken == len(self._events):
            self._events, self._taken = [], 0
        return event


class WebSocketProtocol(WebSocketsSansIOProtocol):
    # With over 30 attributes in its dictionary, an object takes 1.3 kB more.
    __slots__ = (
        *("app", "app_state", "client", "config", "conn", "connections", "logger", "loop"),
        *("queue", "scope", "server", "frame_filter", "tasks", "transport", "writable"),
    )

    @classmethod
    def of(cls, scope: Scope) -> "WebSocketProtocol | None":
        return cast(WebSocketProtocol | None, scope.get("extensions", {}).get(EXTENSION))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.frame_filter = FrameFilter()
        self._hello_bytes: int | None = 0  # None once a whole message has come
        self.queue = cast(Any, _Inbox())
        cast(Any, self.writable)._waiters = []  # its deque takes 700 bytes
        super().connection_made(transport)

    def start_keepalive(self) -> None:
        # The handshake is over, and its headers take 5 kB. Only the host is needed again.
        self.request.headers.clear()  # the parser keeps the request
        del self.request, self.response
        self.scope["headers"] = [each for each in self.scope["headers"] if each[0] == b"host"]
        super().start_keepalive()

    def run_asgi(self) -> Coroutine[Any, Any, None]:
        # With no allowance, `writable` means that the kernel has taken everything.
        self.transport.set_write_buffer_limits(high=0)
        self.scope["extensions"] = {EXTENSION: cast(Any, self)}
        return super().run_asgi()

    def write(self, payloads: list[bytes]) -> None:
        self.write_framed(text_frames(payloads))

    def write_framed(self, frames: bytes) -> None:
        if self.is_open():
            self.transport.write(frames)

    def is_open(self) -> bool:
        return self.conn.state is State.OPEN and not self.transport.is_closing()

    def backed_up(self) -> bool:
        return not self.writable.is_set()

    def unread(self) -> int:
        return unread_bytes(self.transport)

    async def drained(self) -> None:
        await self.writable.wait()

    def prepare_to_close(self) -> None:
        """uvicorn would wait without end for a stalled peer, before the close frame and after."""
        self.writable.set()
        self.loop.call_later(FAREWELL_SECONDS, self.transport.abort)

    def data_received(self, data: bytes) -> None:
        if not self.handshake_initiated:
            super().data_received(data)
            return
        if rest := self.frame_filter.filter(data):
            super().data_received(rest)
        if self._hello_bytes is not None and self.is_open():
            self._hello_bytes += len(data)
            if self._hello_bytes > MAX_HELLO_BYTES:  # anyone may send it, so little is buffered
                self._close_now(CloseCode.MESSAGE_TOO_BIG, f"hello over {MAX_HELLO_BYTES} bytes")
                self.transport.close()

    def send_receive_event_to_app(self) -> None:
        self._hello_bytes = None
        # The JSON parser takes bytes and checks their encoding; uvicorn would log a traceback.
        self.curr_msg_data_type = "bytes"
        super().send_receive_event_to_app()

    def keepalive_timeout(self) -> None:
        super().keepalive_timeout()
        self.loop.call_later(FAREWELL_SECONDS, self.transport.abort)

    def handle_ping(self) -> None:
        super().handle_ping()
        if self.transport.get_write_buffer_size() > _MAX_BUFFERED_BYTES:  # it reads no pongs
            self.transport.abort()

    def shutdown(self) -> None:
        if self.handshake_complete and self.is_open():
            self._close_now(Close.SHUTTING_DOWN, Close.SHUTTING_DOWN.name)
        super().shutdown()
        self.loop.call_later(SHUTDOWN_SECONDS, self.transport.abort)

    def _close_now(self, code: int, reason: str) -> None:
        self.conn.send_close(code, reason)
        self.transport.write(b"".join(self.conn.data_to_send()))
        self.close_sent = True
