"""The only code that reaches below ASGI, through subclasses of uvicorn's protocols.

ASGI cannot write many frames at once, tell how much a peer has left unread, or drop a peer that
has stopped reading. Each protocol here offers itself to the app in the scope's extensions. Under
any other server they are absent, and the app uses plain ASGI.
"""

import struct
from http import HTTPStatus
from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.protocol import State

from fanout.outlet import MAX_UNSENT_BYTES
from server import errors
from server.errors import Close, HeadTooLarge
from store.errors import Invalid, Refusal

MAX_HEAD_BYTES = 64 * 1024
# How long a peer that is being dropped has to read why.
FAREWELL_SECONDS = 10.0
# How long requests under way have to finish when the server stops.
SHUTDOWN_SECONDS = 3

_EXTENSION = "moothall.transport"
_MAX_UNREAD_BYTES = 16 * MAX_UNSENT_BYTES
_FINAL_TEXT_FRAME = 0x81
_short, _medium, _long = (struct.Struct(layout).pack for layout in ("!BB", "!BBH", "!BBQ"))


def text_frames(payloads: list[bytes]) -> bytes:
    """Unmasked, uncompressed WebSocket text frames (RFC 6455, section 5.2), end to end."""
    parts = []
    for payload in payloads:
        length = len(payload)
        if length < 126:
            parts.append(_short(_FINAL_TEXT_FRAME, length))
        elif length < 65536:
            parts.append(_medium(_FINAL_TEXT_FRAME, 126, length))
        else:
            parts.append(_long(_FINAL_TEXT_FRAME, 127, length))
        parts.append(payload)
    return b"".join(parts)


class WebSocketProtocol(WebSocketsSansIOProtocol):
    async def run_asgi(self) -> None:
        self.transport.set_write_buffer_limits(high=MAX_UNSENT_BYTES)
        self.scope["extensions"][_EXTENSION] = cast(Any, self)
        await super().run_asgi()

    def write(self, payloads: list[bytes]) -> None:
        if self.is_open():
            self.transport.write(text_frames(payloads))

    def unsent(self) -> int:
        return self.transport.get_write_buffer_size()

    def is_open(self) -> bool:
        return self.conn.state is State.OPEN and not self.transport.is_closing()

    async def drained(self) -> None:
        await self.writable.wait()

    def prepare_to_close(self) -> None:
        """uvicorn would wait without end for a stalled peer, before the close frame and after."""
        self.writable.set()
        self.loop.call_later(FAREWELL_SECONDS, self.transport.abort)

    def keepalive_timeout(self) -> None:
        super().keepalive_timeout()
        self.transport.abort()

    def handle_ping(self) -> None:
        super().handle_ping()
        if self.unsent() > _MAX_UNREAD_BYTES:  # it asks for pongs, and reads none
            self.transport.abort()

    def shutdown(self) -> None:
        if self.handshake_complete and self.is_open():
            self.conn.send_close(Close.SHUTTING_DOWN, Close.SHUTTING_DOWN.name)
            self.transport.write(b"".join(self.conn.data_to_send()))
            self.close_sent = True
        super().shutdown()
        self.loop.call_later(SHUTDOWN_SECONDS, self.transport.abort)


class HttpProtocol(HttpToolsProtocol):
    _head_bytes: int | None = None  # None unless a request's head is arriving

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = 0
        self.scope["extensions"] = {_EXTENSION: cast(Any, self)}

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def data_received(self, data: bytes) -> None:
        """The parser would gather a head of any size. Reads that end inside one are counted."""
        unfinished = self.scope if self._head_bytes is not None else None
        super().data_received(data)
        if self._head_bytes is not None and self.scope is unfinished:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
                self._refuse(HeadTooLarge("headers", MAX_HEAD_BYTES))

    def drop_if_unfinished(self) -> None:
        """A stream that was given up on would keep its socket until the peer read it."""
        if not self.cycle.response_complete:
            self.cycle.disconnected = True
            self.transport.abort()

    def shutdown(self) -> None:
        super().shutdown()
        self.loop.call_later(SHUTDOWN_SECONDS, self.transport.abort)

    def send_400_response(self, msg: str) -> None:
        self._refuse(Invalid("request", "is not valid HTTP"))

    def _refuse(self, refusal: Refusal) -> None:
        response = errors.response(refusal)
        status = HTTPStatus(response.status_code)
        lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), b"connection: close"]
        lines += [b": ".join(header) for header in response.raw_headers]
        self.transport.write(b"\r\n".join([*lines, b"", bytes(response.body)]))
        self.transport.close()


def websocket_of(scope: Scope) -> WebSocketProtocol | None:
    return cast(WebSocketProtocol | None, scope.get("extensions", {}).get(_EXTENSION))


def http_of(scope: Scope) -> HttpProtocol | None:
    return cast(HttpProtocol | None, scope.get("extensions", {}).get(_EXTENSION))
