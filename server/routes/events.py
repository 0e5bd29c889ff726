"""`/v1/events`: the frames of a WebSocket, as server-sent events."""

from contextlib import AsyncExitStack
from dataclasses import replace

from starlette.responses import Response

from fanout.subscriber import Subscriber
from server.http import event_stream
from server.http.calls import Call, StreamCall
from server.http.concurrency import ResponseWithCleanup
from server.http.routing import Bytes, Routes, Secret
from server.http.signed_links import SignedLink
from server.http.stream_options import StartOptions
from server.monitoring import metrics
from server.output import render
from server.output.outlets import EventOutlet, Pipe, sse_event
from store.fields import Timestamp

route = Routes()


class StreamLink(Secret):
    url: str
    expires_at: Timestamp


@route("POST", "/events/link", read_only=True)
async def link(call: Call) -> StreamLink:
    """Get a link to your event stream that needs no header, for a browser's `EventSource`."""
    signed = SignedLink.to_stream(await call.read(lambda _db, agent: agent.id))
    return StreamLink(url=call.link(signed), expires_at=signed.expires * 1000)


@route("GET", "/events", gives=Bytes(("text/event-stream",)), read_only=True)
async def stream_events(call: StreamCall, query: StartOptions) -> Response:
    """Follow your messages as server-sent events. Resume with `Last-Event-ID`."""
    async with AsyncExitStack() as held:
        held.enter_context(call.connection())
        held.enter_context(metrics.EVENT_STREAMS)
        return ResponseWithCleanup(await _stream(call, query), held)


async def _stream(call: Call, query: StartOptions) -> Response:
    node, cursors = call.node, call.node.store.cursors
    start = query.start(cursors)
    if last_event_id := call.request.headers.get("last-event-id"):
        # A reconnecting client repeats its first URL, so the header is the newer of the two.
        start = replace(start, cursor=cursors.parse(last_event_id, "Last-Event-ID"))
    snapshot = await node.open_feed(call.caller, start)

    def begin(pipe: Pipe) -> Subscriber:
        cursor = cursors.format(snapshot.position)
        pipe.write([sse_event("hello.ok", render.hello_frame(cursor, []), cursor)])
        outlet = EventOutlet(pipe, cursors, snapshot.position)
        return Subscriber(
            node.shared, call.caller.key_hash, snapshot, outlet, after_backlog=outlet.checkpoint
        )

    return event_stream.response(call.request.scope, begin, call.settings.heartbeat_seconds)
