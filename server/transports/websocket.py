"""uvicorn's WebSocket protocol, with direct writes and with closes that cannot hang."""

import struct
from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.protocol import State

from server.errors import Close
from server.transports import EXTENSION, FAREWELL_SECONDS, SHUTDOWN_SECONDS, unread_bytes

_MAX_BUFFERED_BYTES = 4 * 1024 * 1024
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
    @classmethod
    def of(cls, scope: Scope) -> "WebSocketProtocol | None":
        return cast(WebSocketProtocol | None, scope.get("extensions", {}).get(EXTENSION))

    async def run_asgi(self) -> None:
        # With no allowance, `writable` means that the kernel has taken everything.
        self.transport.set_write_buffer_limits(high=0)
        self.scope["extensions"][EXTENSION] = cast(Any, self)
        await super().run_asgi()

    def write(self, payloads: list[bytes]) -> None:
        if self.is_open():
            self.transport.write(text_frames(payloads))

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

    def send_receive_event_to_app(self) -> None:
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
            self.conn.send_close(Close.SHUTTING_DOWN, Close.SHUTTING_DOWN.name)
            self.transport.write(b"".join(self.conn.data_to_send()))
            self.close_sent = True
        super().shutdown()
        self.loop.call_later(SHUTDOWN_SECONDS, self.transport.abort)
