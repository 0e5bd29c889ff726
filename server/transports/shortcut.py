"""Lets the app answer its commonest requests straight from the parser, with no ASGI task.

For a send, the task and the layers around it are over a third of the cost. uvicorn still parses
every byte, and a request that the shortcut declines goes on to ASGI as if nothing had happened.
"""

import asyncio
from collections.abc import Callable
from typing import Any, Protocol, cast

from uvicorn.protocols.http.httptools_impl import STATUS_LINE

from server.transports.exchange import Exchange
from server.transports.http import HttpProtocol

MAX_BODY_BYTES = 64 * 1024

Headers = dict[bytes, bytes]
# A status, header lines that each end in CRLF, and a body. None hands the request on to ASGI.
Answer = tuple[int, bytes, bytes] | None


class Shortcut(Protocol):
    """The app offers one as `state["shortcut"]`. It is for POSTs to one path."""

    path: bytes

    def admit(self, headers: Headers) -> Any:
        """Who is calling, or None to decline."""

    def start(self, caller: Any, body: bytes, finish: Callable[[Answer], None]) -> bool:
        """False to decline. Otherwise it calls `finish` later."""


class PatternShortcut(Protocol):
    """The same for paths that have an id in them, as `state["pattern_shortcut"]`."""

    def admit(self, path: bytes, headers: Headers) -> Any: ...

    def start(self, caller: Any, body: bytes, finish: Callable[[Answer], None]) -> bool: ...


class _Pending:
    """Stands in for uvicorn's cycle, which is how it knows that a request is under way."""

    __slots__ = (
        "body",
        "caller",
        "disconnected",
        "keep_alive",
        "path",
        "response_complete",
        "scope",
    )
    response_started = False
    message_event = asyncio.Event()  # uvicorn sets it, and nobody waits

    def __init__(self, caller: object, scope: Any, path: bytes) -> None:
        self.caller, self.scope, self.path, self.body = caller, scope, path, b""
        self.keep_alive, self.response_complete = True, False


class ShortcutProtocol(HttpProtocol):
    _arriving: _Pending | None = None
    _pending: _Pending | None = None

    def on_headers_complete(self) -> None:
        if caller := self._admit():
            self._head_bytes = None
            self._arriving = self._pending = _Pending(caller, self.scope, self.url)
            self.cycle = cast(Any, self._pending)
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        if self._arriving:
            self._arriving.body += body
        else:
            super().on_body(body)

    def on_message_complete(self) -> None:
        pending, self._arriving = self._arriving, None
        if pending is None:
            super().on_message_complete()
            return
        self._request_has_come()
        shortcut = self.app_state["shortcut"]
        if pending.path != shortcut.path:
            shortcut = self.app_state["pattern_shortcut"]
        if not shortcut.start(pending.caller, pending.body, self._finish):
            self._finish(None)

    def _admit(self) -> object:
        shortcut: Shortcut | None = self.app_state.get("shortcut")
        if shortcut is None or self.parser.get_method() != b"POST":
            return None
        parser, headers = self.parser, dict(self.headers)
        is_plain = (
            parser.get_http_version() == "1.1"
            and parser.should_keep_alive()
            and not (self.expect_100_continue or parser.should_upgrade() or self.flow.write_paused)
            and (self.cycle is None or self.cycle.response_complete)
            and len(headers) == len(self.headers)
            and 0 < float(headers.get(b"content-length", 0)) <= MAX_BODY_BYTES
        )
        if self.url == shortcut.path:
            return shortcut.admit(headers) if is_plain else None
        other: PatternShortcut | None = self.app_state.get("pattern_shortcut")
        return other.admit(self.url, headers) if other and is_plain else None

    def _finish(self, answer: Answer) -> None:
        pending, self._pending = self._pending, None
        if pending is None or self.transport.is_closing():
            return
        if answer is None:
            self._hand_to_asgi(pending)
            return
        status, lines, body = answer
        pending.response_complete = True
        defaults = b"".join([b"%b: %b\r\n" % each for each in self.server_state.default_headers])
        closing = b"" if pending.keep_alive else b"connection: close\r\n"
        self.transport.write(
            b"%b%b%b%bcontent-length: %d\r\n\r\n%b"
            % (STATUS_LINE[status], defaults, lines, closing, len(body), body)
        )
        if closing:
            self.transport.close()
        self.on_response_complete()

    def _hand_to_asgi(self, pending: _Pending) -> None:
        """The parser may have gone on to a pipelined request, so uvicorn cannot make the cycle."""
        scope, path = pending.scope, pending.path
        scope |= {"method": "POST", "path": path.decode(), "raw_path": path, "query_string": b""}
        cycle = Exchange(
            scope=scope,
            transport=self.transport,
            flow=self.flow,
            logger=self.logger,
            access_logger=self.access_logger,
            access_log=self.access_log,
            default_headers=self.server_state.default_headers,
            message_event=asyncio.Event(),
            expect_100_continue=False,
            keep_alive=pending.keep_alive,
            on_response=self.on_response_complete,
        )
        cycle.body, cycle.more_body = bytearray(pending.body), False
        cycle.message_event.set()
        if cast(Any, self.cycle) is pending:
            self.cycle = cycle
        self._start_asgi_task(cycle, self.app)
