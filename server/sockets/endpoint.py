"""`/v1/ws`: the hello, then deliveries one way and the client's frames the other."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, Literal, TypeAlias

from pydantic import Field
from starlette.websockets import WebSocket, WebSocketDisconnect

from fanout.change_listener import ChangeListener
from fanout.subscriber import Subscriber
from fanout.unacked import Unacked
from server import errors, transports
from server.errors import Close, NoHello, NoKey
from server.http.calls import Call, RequestContext
from server.http.stream_options import StartOptions
from server.input import parsing
from server.monitoring import metrics
from server.output import render
from server.output.outlets import (
    BatchOutlet,
    CursorOutlet,
    FrameOutlet,
    Pipe,
    QueuePipe,
    SocketOutlet,
)
from server.sockets.client_frames import ClientFrames, frame_in
from server.transports.websocket import WebSocketProtocol
from store.errors import Invalid, Refusal
from store.journal.cursors import Cursors

HELLO_SECONDS = 5

Job: TypeAlias = Coroutine[Any, Any, None]

# The published clients take an error frame before hello.ok as final.
_EXPLAINED = (Close.BAD_HELLO, Close.BAD_KEY, Close.SUSPENDED)


class Hello(StartOptions):
    type: Literal["hello"]
    api_key: str | None = None
    capabilities: list[str] | None = Field(default=None, max_length=100)


async def endpoint(websocket: WebSocket) -> None:
    # Accepted before the key is known: clients retry a refused upgrade without end.
    await websocket.accept()
    try:
        hello, call = await _identify(websocket)
        with call.connection(), metrics.WEBSOCKETS:
            serving = await _greet(websocket, call, hello)
            del hello  # it holds the key, and a kilobyte
            await serving
    except WebSocketDisconnect:
        pass
    except Exception as error:
        await _close(websocket, errors.explain_hang_up(error))


async def _identify(websocket: WebSocket) -> tuple[Hello, Call]:
    with (await RequestContext.admit(websocket)).silent_socket():
        hello = await _read_hello(websocket)
    call = await Call.with_key(websocket, hello.api_key, _no_key)
    if over_limit := call.charge():
        raise over_limit
    return hello, call


async def _greet(websocket: WebSocket, call: Call, hello: Hello) -> Job:
    """Returns the job that serves the connection from then on."""
    node, caller, cursors = call.node, call.caller, call.node.store.cursors
    start = hello.start(cursors)
    if start.cursor and not start.observe:
        raise Invalid("cursor", "needs observe; without it a WebSocket starts at what is owed")
    opening = await node.open_feed(caller, start)

    agreed = _capabilities(hello)
    direct = WebSocketProtocol.of(websocket.scope)
    pipe: Pipe = direct or QueuePipe(allowance=0)
    pipe.write([render.hello_frame(cursors.format(opening.position), agreed)])
    unacked = Unacked() if "ack" in agreed or "ack_through" in agreed else None
    outlet = _outlet(pipe, cursors, agreed)
    subscriber = Subscriber(
        node.shared,
        caller.key_hash,
        opening,
        outlet,
        writing_delivers=not (unacked or start.observe),
        unacked=unacked,
    )
    client_frames = ClientFrames(
        call, pipe, observes=start.observe, unacked=unacked, pong_confirms="ack_through" in agreed
    )
    if direct:
        direct.frame_filter.consumer = client_frames
    meanwhile = client_frames.run(websocket)
    if "changes" in agreed:
        meanwhile = ChangeListener(node.shared.hub, caller, outlet).run(meanwhile)
    serving = subscriber.run(meanwhile)
    if isinstance(pipe, QueuePipe):
        return _until_one_ends(serving, _send_queued(websocket, pipe))
    return serving


def _capabilities(hello: Hello) -> list[str]:
    """Those that the client offers and that its kind of connection can have."""
    possible = ["cursors", "changes"] if hello.observe else ["ack", "ack_through", "batch"]
    return [each for each in possible if each in (hello.capabilities or ())]


def _outlet(pipe: Pipe, cursors: Cursors, agreed: list[str]) -> FrameOutlet:
    if "cursors" in agreed:
        return CursorOutlet(pipe, cursors)
    if "batch" in agreed:
        return BatchOutlet(pipe, cursors)
    return (SocketOutlet if isinstance(pipe, WebSocketProtocol) else FrameOutlet)(pipe, cursors)


def _no_key() -> NoKey:
    return NoKey("The hello frame needs an api_key.", field="api_key")


async def _read_hello(websocket: WebSocket) -> Hello:
    try:
        async with asyncio.timeout(HELLO_SECONDS):
            frame = parsing.json_object(frame_in(await websocket.receive()), "frame")
    except TimeoutError:
        raise NoHello from None
    options = parsing.read_query(websocket)
    options.pop("api_key", None)
    return parsing.validate(Hello, options | frame)


async def _send_queued(websocket: WebSocket, pipe: QueuePipe) -> None:
    async for frames in pipe.batches():
        for frame in frames:
            await websocket.send_text(frame.decode())


async def _until_one_ends(first: Job, second: Job) -> None:
    try:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(second)
            await first
    except ExceptionGroup as failures:  # the jobs end only by raising
        raise failures.exceptions[0] from None


async def _close(websocket: WebSocket, refusal: Refusal) -> None:
    close = errors.answer(refusal).close
    if direct := WebSocketProtocol.of(websocket.scope):
        direct.prepare_to_close()
    # The peer may have gone, or uvicorn may have closed first.
    with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
        async with asyncio.timeout(transports.FAREWELL_SECONDS):
            if close in _EXPLAINED:
                await websocket.send_text(render.error_frame(refusal).decode())
            await websocket.close(close, close.name)
