"""`/v1/events`: the frames of a WebSocket, as server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack
from dataclasses import replace

from sse_starlette import EventSourceResponse, ServerSentEvent
from starlette.background import BackgroundTask
from starlette.responses import Response

from fanout.subscriber import Subscriber
from server import errors, transports
from server.http.calls import Call, StreamCall
from server.http.concurrency import ResponseWithCleanup
from server.http.routing import Bytes, Routes, Secret
from server.http.signed_links import SignedLink
from server.http.stream_options import StartOptions
from server.monitoring import metrics
from server.output import render
from server.output.outlets import EventOutlet, QueuePipe, sse_event
from server.transports.http import HttpProtocol
from store.fields import Timestamp

MAX_QUEUED_BYTES = 256 * 1024

route = Routes()


class StreamLink(Secret):
    url: str
    expires_at: Timestamp


@route("POST", "/events/link")
async def link(call: Call) -> StreamLink:
    """Get a link to your event stream that needs no header, for a browser's `EventSource`."""
    signed = SignedLink.to_stream(await call.read(lambda _db, agent: agent.id))
    return StreamLink(url=call.link(signed), expires_at=signed.expires * 1000)


@route("GET", "/events", gives=Bytes(("text/event-stream",)))
async def stream_events(call: StreamCall, query: StartOptions) -> Response:
    """Follow your messages as server-sent events. Resume with `Last-Event-ID`."""
    async with AsyncExitStack() as held:
        held.enter_context(call.connection())
        held.enter_context(metrics.EVENT_STREAMS)
        return ResponseWithCleanup(await _stream(call, query), held)


async def _stream(call: Call, query: StartOptions) -> EventSourceResponse:
    node, cursors = call.node, call.node.store.cursors
    start = query.start(cursors)
    if last_event_id := call.request.headers.get("last-event-id"):
        # A reconnecting client repeats its first URL, so the header is the newer of the two.
        start = replace(start, cursor=cursors.parse(last_event_id, "Last-Event-ID"))
    opening = await node.open_feed(call.caller, start)

    pipe = QueuePipe(MAX_QUEUED_BYTES, HttpProtocol.of(call.request.scope))
    cursor = cursors.format(opening.position)
    pipe.write([sse_event("hello.ok", render.hello_frame(cursor, []), cursor)])
    outlet = EventOutlet(pipe, cursors, opening.position)
    subscriber = Subscriber(
        node.shared, call.caller.key_hash, opening, outlet, after_backlog=outlet.checkpoint
    )
    return EventSourceResponse(
        _chunks(pipe),
        data_sender_callable=lambda: _deliver(call, subscriber, pipe),
        background=BackgroundTask(_drop_if_unfinished, call),
        ping=call.settings.heartbeat_seconds,
        ping_message_factory=lambda: ServerSentEvent(comment="heartbeat", sep="\n"),
    )


async def _chunks(pipe: QueuePipe) -> AsyncIterator[bytes]:
    async for events in pipe.batches():
        yield b"".join(events)


async def _deliver(call: Call, subscriber: Subscriber, pipe: QueuePipe) -> None:
    """Runs beside the response, and is cancelled when that ends."""
    try:
        await subscriber.run()
    except Exception as error:
        pipe.write([sse_event("error", render.error_frame(errors.explain_hang_up(error)))])
        pipe.close()
    await asyncio.sleep(transports.FAREWELL_SECONDS)
    await _drop_if_unfinished(call)


async def _drop_if_unfinished(call: Call) -> None:
    if direct := HttpProtocol.of(call.request.scope):
        direct.drop_if_unfinished()
