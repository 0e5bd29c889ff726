"""uvicorn's HTTP protocol, with bounds on what a peer can leave unfinished or unread."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, cast

import httptools
from starlette.types import Scope
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from server import errors
from server.errors import HeadTooLarge
from server.transports import EXTENSION, FAREWELL_SECONDS, SHUTDOWN_SECONDS, lingering, unread_bytes
from server.transports.exchange import Exchange
from store.errors import Invalid, Refusal

MAX_HEAD_BYTES = 64 * 1024

_HANDSHAKE_HEADERS = (b"host", b"connection", b"upgrade", b"origin", b"transfer-encoding")


class HttpProtocol(HttpToolsProtocol):
    _head_bytes: int | None = None  # None unless a request's head is arriving
    _mid_request = False
    _answering: RequestResponseCycle | None = None  # uvicorn's `cycle` may be a pipelined one
    _request_timer: asyncio.TimerHandle | None = None
    _reader_timer: asyncio.TimerHandle | None = None
    _wait: asyncio.Timeout | None = None
    _ending = False

    @classmethod
    def of(cls, scope: Scope) -> "HttpProtocol | None":
        return cast(HttpProtocol | None, scope.get("extensions", {}).get(EXTENSION))

    def unread(self) -> int:
        return unread_bytes(self.transport)

    def whole_body(self) -> bytes | None:
        """The request's body, if it has all come. That is quicker than reading it through ASGI."""
        cycle = self._answering
        if cycle is None or cycle.more_body or cycle.disconnected:
            return None
        body, cycle.body = bytes(cycle.body), bytearray()
        cycle.message_event.clear()
        self.flow.resume_reading()
        return body

    def write_chunk(self, data: bytes) -> bool:
        """Adds to a streamed answer without waking its task, if the peer is ready for more."""
        cycle = self._answering
        if not (cycle and cycle.chunked_encoding) or cycle.response_complete:
            return False
        if self.flow.write_paused or self.transport.is_closing() or cycle.scope["method"] == "HEAD":
            return False
        self.transport.write(b"%x\r\n%b\r\n" % (len(data), data))
        return True

    def allow_more_time(self) -> None:
        """For a large body that is arriving steadily."""
        if self._request_timer:
            self._request_timer.cancel()
            self._request_timer = None
            self._await_request()

    @contextmanager
    def cutting_short(self, wait: asyncio.Timeout) -> Iterator[None]:
        """Brings the deadline forward if the peer goes or the server stops."""
        self._wait = wait
        if self._ending:
            self._end_wait()
        try:
            yield
        finally:
            self._wait = None

    def drop_if_unfinished(self) -> None:
        """A response that was given up on would keep its socket until the peer read it."""
        if self._answering and not self._answering.response_complete:
            self._answering.disconnected = True
            self._answering.message_event.set()
            self.transport.abort()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_request()

    def connection_lost(self, exc: Exception | None) -> None:
        self.drop_if_unfinished()
        super().connection_lost(exc)
        self._end_wait()
        _cancel(self._request_timer)
        _cancel(self._reader_timer)

    def shutdown(self) -> None:
        super().shutdown()
        self._end_wait()
        self.loop.call_later(SHUTDOWN_SECONDS, self.transport.abort)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        unfinished = self.scope if self._head_bytes is not None else None
        self._parse(data)
        if self._mid_request:
            self._await_request()
        elif self.cycle and self.cycle.response_complete and self in self.connections:
            # These bytes trailed an answer, such as an early refusal, so the connection is idle.
            idle = self.timeout_keep_alive, self.timeout_keep_alive_handler
            self.timeout_keep_alive_task = self.loop.call_later(*idle)
        # The parser would gather a head of any size, so reads that lie inside one are counted.
        if self._head_bytes is not None and self.scope is unfinished:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEAD_BYTES:
                self._refuse(HeadTooLarge("headers", MAX_HEAD_BYTES))

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes, self._mid_request = 0, True
        self.scope["extensions"] = {EXTENSION: cast(Any, self)}

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._head_bytes is not None:  # otherwise a trailer, which no proxy has checked
            super().on_header(name, value)

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._request_has_come()
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader(float("inf"))

    def resume_writing(self) -> None:
        super().resume_writing()
        _cancel(self._reader_timer)

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        cycle.__class__ = Exchange  # uvicorn has no setting for it
        self._answering = cycle
        super()._start_asgi_task(cycle, app)

    @property
    def _patience(self) -> float:
        return float(self.app_state["settings"].stall_seconds)

    def _request_has_come(self) -> None:
        _cancel(self._request_timer)
        self._request_timer, self._mid_request = None, False

    def _end_wait(self) -> None:
        self._ending = True
        if self._wait and not self._wait.expired():
            self._wait.reschedule(0)

    def _parse(self, data: bytes) -> None:
        while data:
            try:
                self.parser.feed_data(data)
                data = b""
            except httptools.HttpParserError as error:
                data = b""
                self._refuse(Invalid("request", _why_not_http(error)))
            except httptools.HttpParserUpgrade as upgrade:
                data = self._upgrade(data[upgrade.args[0] :])

    def _upgrade(self, rest: bytes) -> bytes:
        """Returns what is still to be parsed as HTTP."""
        method = self.parser.get_method()
        if method == b"CONNECT":
            self._refuse(Invalid("request", "asks for a proxy, which this is not"))
        elif self._should_upgrade():
            self.scope["method"] = method.decode()
            self.scope["headers"] = [each for each in self.headers if _is_for_handshake(*each)]
            self.handle_websocket_upgrade()
        else:
            # Some clients offer HTTP/2 with every request, and the parser then skips the body.
            self.parser = httptools.HttpRequestParser(self)
            headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
            return b"\r\n".join([b"%b %b HTTP/1.1" % (method, self.url), *headers, b"", rest])
        return b""

    def _await_request(self) -> None:
        if self._request_timer is None:
            self._request_timer = self.loop.call_later(self._patience, self.transport.abort)

    def _watch_reader(self, unread_before: float) -> None:
        """Later than an event stream's own limit, so that a stream can first say why it ends."""
        if (unread := self.unread()) >= unread_before:
            self.transport.abort()
        else:
            seconds = self._patience + FAREWELL_SECONDS
            self._reader_timer = self.loop.call_later(seconds, self._watch_reader, unread)

    def _refuse(self, refusal: Refusal) -> None:
        if self.transport.is_closing():
            return
        response = errors.response(refusal)
        status = HTTPStatus(response.status_code)
        lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), b"connection: close"]
        lines += [b": ".join(header) for header in response.raw_headers]
        self.transport.write(b"\r\n".join([*lines, b"", bytes(response.body)]))
        self._head_bytes = None
        if self.cycle and not self.cycle.response_complete:
            self.transport.close()  # its task would go on writing
        else:
            self._await_request()
            lingering.close(self.transport)


class ChunkPipe:
    """Writes the chunks of a streamed answer straight to the socket, and never waits."""

    __slots__ = ("_http",)

    def __init__(self, http: HttpProtocol) -> None:
        self._http = http

    def write(self, chunks: list[bytes]) -> None:
        if (data := b"".join(chunks)) and self.is_open():
            self._http.transport.write(b"%x\r\n%b\r\n" % (len(data), data))

    def is_open(self) -> bool:
        return not self._http.transport.is_closing()

    def backed_up(self) -> bool:
        return self._http.flow.write_paused

    def unread(self) -> int:
        return self._http.unread()

    async def drained(self) -> None:
        await self._http.flow.drain()


def _is_for_handshake(name: bytes, value: bytes) -> bool:
    """The handshake's parser refuses a long header, many of them, and even an empty body."""
    if name == b"content-length":
        return bool(value.strip(b"0"))
    return name in _HANDSHAKE_HEADERS or name.startswith((b"sec-websocket-", b"x-forwarded-"))


def _why_not_http(error: httptools.HttpParserError) -> str:
    if isinstance(error, httptools.HttpParserInvalidURLError):
        return "has a character in its URL that must be %-escaped"
    if "header value" in str(error):
        return "has a line end or a control character in a header, as a key from a file may have"
    return f"is not valid HTTP: {error}"


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer:
        timer.cancel()
