"""A WebSocket that outlasts outages: it notices a dead connection, and opens another."""

import asyncio
import json
import logging
from collections.abc import Callable
from contextlib import suppress

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from moothall._client.errors import Closed, Error, Refused, Unreachable
from moothall._client.retries import Retries, Transient, bad_answer, no_answer, not_moothall
from moothall._client.transport import Json, Transport, parsed

MAX_FRAME_BYTES = 4 * 1024 * 1024
MAX_QUEUED_FRAMES = 8

# The server sends one of these and closes. Coming back would change nothing.
_FINAL_CODES = ("INVALID_API_KEY", "AGENT_SUSPENDED")
_TRANSIENT_CODES = ("RATE_LIMITED", "UNAVAILABLE", "INTERNAL_ERROR")
# Outside the tree of loggers, because at DEBUG websockets logs each frame, and so the key.
_SILENT = logging.Logger("websockets", logging.CRITICAL)


class _connect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """The hello holds the key, so it goes to no other address than the one that was given."""
        return exc


class Connection:
    def __init__(self, transport: Transport, hello: Callable[[], Json]) -> None:
        """`hello` gives the hello's fields, each time that one is sent."""
        self._transport, self._hello = transport, hello
        self._url = transport.endpoint.url
        self._socket: ClientConnection | None = None
        self._retries = Retries(transport.policy, patient=True)
        self._writing = asyncio.Lock()
        self._heartbeat: asyncio.Task[None] | None = None
        self._has_worked = self._is_closed = self._is_reading = False
        self._frames_read = 0
        self._reading = asyncio.Lock()  # two tasks or threads may share a stream

    @property
    def is_open(self) -> bool:
        return self._socket is not None and not self._socket.transport.is_closing()

    async def receive(self) -> list[Json]:
        """The next frames: one, or a batch. Each new connection starts with `hello.ok`."""
        while not (self._is_closed or self._transport.policy.is_closed):
            try:
                async with self._reading:
                    return await (self._read(self._socket) if self._socket else self._open())
            except Transient as failure:
                self.abort()
                if failure.is_setup and not self._has_worked:
                    raise failure.error from None
                if not self._is_closed:
                    await self._retries.wait_or_raise(failure)
        raise Closed

    async def send(self, *frames: Json) -> None:
        """They go on one connection, in order. Without one, they are lost."""
        if socket := self._socket:
            async with self._writing:
                with suppress(WebSocketException, OSError):
                    for frame in frames:
                        await socket.send(json.dumps(frame, ensure_ascii=False))

    async def close(self) -> None:
        self._is_closed = True
        if socket := self._let_go():
            await socket.close()

    def abort(self) -> None:
        if socket := self._let_go():
            socket.transport.abort()

    def _let_go(self) -> ClientConnection | None:
        if self._heartbeat:
            self._heartbeat.cancel()
        socket, self._socket = self._socket, None
        return socket

    async def _open(self) -> list[Json]:
        socket = await self._dial()
        try:
            greeting = await self._greet(socket)
            if self._is_closed:
                raise Closed
        except BaseException:
            socket.transport.abort()
            raise
        self._socket, self._has_worked, self._transport.policy.is_down = socket, True, False
        self._retries = Retries(self._transport.policy, patient=True)
        self._heartbeat = asyncio.create_task(self._watch(socket))
        return [greeting]

    async def _dial(self) -> ClientConnection:
        transport = self._transport
        try:
            return await _connect(
                str(httpx.URL(f"{self._url}/v1/ws")).replace("http", "ws", 1),
                ssl=transport.tls,
                proxy=transport.proxy,
                compression=None,
                open_timeout=transport.timeout,
                ping_interval=None,
                close_timeout=1,
                max_size=MAX_FRAME_BYTES,
                max_queue=MAX_QUEUED_FRAMES,
                logger=_SILENT,
            )
        except InvalidStatus as refusal:
            raise self._not_upgraded(refusal) from None
        except (WebSocketException, OSError, EOFError) as error:
            raise no_answer(self._url, error) from None

    def _not_upgraded(self, refusal: InvalidStatus) -> Transient:
        status, headers = refusal.response.status_code, refusal.response.headers
        retry_after = next(iter(headers.get_all("retry-after")), "")
        problem = bad_answer(self._url, status, parsed(refusal.response.body), retry_after)
        if isinstance(problem, Transient):
            return problem
        advice = "check the URL, and that any proxy passes WebSockets on"
        error = Error(f"{self._url} answered {status} to a WebSocket; {advice}")
        return Transient(error, is_setup=status < 500)

    async def _greet(self, socket: ClientConnection) -> Json:
        hello = {"type": "hello", "api_key": self._transport.endpoint.key, **self._hello()}
        try:
            async with asyncio.timeout(self._transport.timeout):
                await socket.send(json.dumps(hello))
                frame, *_ = await self._read(socket)
        except (WebSocketException, OSError) as error:
            raise no_answer(self._url, error) from None
        if frame["type"] != "error":
            return frame
        refusal = Refused(frame["payload"])
        if refusal.code in _TRANSIENT_CODES:
            raise Transient(refusal, refusal.details.get("retry_after_ms", 0) / 1000)
        raise refusal

    async def _read(self, socket: ClientConnection) -> list[Json]:
        self._is_reading = True
        try:
            frame = parsed(await socket.recv(decode=False))
        except WebSocketException:
            raise Transient(Unreachable(f"the connection to {self._url} was lost")) from None
        finally:
            self._is_reading = False
        self._frames_read += 1
        if isinstance(frame, list) and self._socket:
            return frame
        if not (isinstance(frame, dict) and "type" in frame):
            raise not_moothall(self._url)
        if frame["type"] == "error" and frame["payload"]["code"] in _FINAL_CODES:
            raise Refused(frame["payload"])
        return [frame]

    async def _watch(self, socket: ClientConnection) -> None:
        """websockets' own keepalive would give up whenever a pong waits behind unread frames."""
        interval = self._transport.timeout / 3
        while True:
            frames_read = self._frames_read
            await asyncio.sleep(interval)
            if self._is_reading and frames_read == self._frames_read:
                is_alive = await _answers_a_ping(socket, interval)
                if not is_alive and self._is_reading and frames_read == self._frames_read:
                    socket.transport.abort()
                    return


async def _answers_a_ping(socket: ClientConnection, seconds: float) -> bool:
    with suppress(TimeoutError, WebSocketException):
        async with asyncio.timeout(seconds):
            await (await socket.ping())
        return True
    return False
