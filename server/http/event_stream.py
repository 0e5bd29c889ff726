"""The response that carries a subscriber's frames as server-sent events."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import cache

from sse_starlette import EventSourceResponse, ServerSentEvent
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from fanout.subscriber import Subscriber
from server import errors, transports
from server.output import render
from server.output.outlets import Pipe, QueuePipe, sse_event
from server.transports.http import ChunkPipe, HttpProtocol

MAX_QUEUED_BYTES = 256 * 1024

_HEARTBEAT = ServerSentEvent(comment="heartbeat", sep="\n")

Begin = Callable[[Pipe], Subscriber]  # greets the client


def response(scope: Scope, begin: Begin, heartbeat_seconds: float) -> Response:
    direct = HttpProtocol.of(scope)
    if direct and scope["method"] == "GET" and scope["http_version"] == "1.1":
        return _DirectStream(direct, begin, heartbeat_seconds)
    pipe = QueuePipe(MAX_QUEUED_BYTES)
    subscriber = begin(pipe)

    async def deliver() -> None:
        await _deliver(subscriber, pipe)
        pipe.close()

    return EventSourceResponse(
        _chunks(pipe),
        data_sender_callable=deliver,
        ping=heartbeat_seconds,
        ping_message_factory=lambda: _HEARTBEAT,
    )


class _DirectStream(Response):
    """The same on our own transport, in the request's task. The library's five take 40 kB."""

    def __init__(self, direct: HttpProtocol, begin: Begin, heartbeat_seconds: float) -> None:
        self._direct, self._begin, self._seconds = direct, begin, heartbeat_seconds
        self._pipe = ChunkPipe(direct)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": _headers()})
        subscriber = self._begin(self._pipe)
        del self._begin  # it holds the connection's first snapshot
        self._await_heartbeat()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(None) as end:
                    with self._direct.cutting_short(end):
                        await _deliver(subscriber, self._pipe)
        finally:
            self._timer.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(transports.FAREWELL_SECONDS):
                await send({"type": "http.response.body", "body": b""})
        self._direct.drop_if_unfinished()

    def _await_heartbeat(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(self._seconds, self._heartbeat)

    def _heartbeat(self) -> None:
        if not self._pipe.backed_up():
            self._pipe.write([_HEARTBEAT.encode()])
        self._await_heartbeat()


@cache
def _headers() -> list[tuple[bytes, bytes]]:
    return EventSourceResponse(iter(())).raw_headers


async def _deliver(subscriber: Subscriber, pipe: Pipe) -> None:
    try:
        await subscriber.run()
    except Exception as error:
        pipe.write([sse_event("error", render.error_frame(errors.explain_hang_up(error)))])


async def _chunks(pipe: QueuePipe) -> AsyncIterator[bytes]:
    async for events in pipe.batches():
        yield b"".join(events)
