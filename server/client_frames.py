"""The frames that a client sends after its hello."""

import asyncio
from functools import partial
from typing import Any

from pydantic import BaseModel
from starlette.websockets import WebSocket, WebSocketDisconnect

from fanout.node import Node
from fanout.outlet import wait_for_room
from server import errors, parsing, render, sending
from server.errors import TooLarge
from server.outlets import Pipe
from server.sending import NewMessage
from store.errors import Invalid, Refusal
from store.fields import Id
from store.keyring import Caller
from store.sends import Sent

# A larger frame closes the connection with 1009. Up to this, one that is too large is answered.
MAX_FRAME_BYTES = 1024 * 1024
# Past either bound on unanswered sends, the connection is not read until some are answered.
MAX_SENDS_IN_FLIGHT = 64
MAX_SIZE_IN_FLIGHT = 512 * 1024

_FRAMES_PER_TURN = 100


class Envelope(BaseModel):
    id: Id | None = None


class Ack(BaseModel):
    message_id: Id


class SendFrame(BaseModel):
    payload: NewMessage


async def receive_frame(websocket: WebSocket) -> str | bytes:
    message = await websocket.receive()
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect(message["code"])
    data: str | bytes = message.get("text") or message.get("bytes") or ""
    return data


class ClientFrames:
    def __init__(self, node: Node, caller: Caller, pipe: Pipe, *, observes: bool) -> None:
        self._node = node
        self._caller = caller
        self._pipe = pipe
        self._observes = observes
        self._in_flight: dict[asyncio.Future[Sent], int] = {}  # with their sizes

    async def run(self, websocket: WebSocket) -> None:
        while True:
            for _ in range(_FRAMES_PER_TURN):
                await self._handle(await receive_frame(websocket))
            await asyncio.sleep(0)  # frames that have already arrived come without a pause

    async def _handle(self, data: str | bytes) -> None:
        request_id = None
        try:
            frame = parsing.json_object(data, "frame")
            if frame.get("type") == "ack":
                await self._acknowledge(frame)
                return
            request_id = parsing.validate(Envelope, frame).id
            self._answer(frame, request_id, len(data if isinstance(data, bytes) else data.encode()))
        except Refusal as refusal:
            self._pipe.write([render.error_frame(refusal, request_id)])
        await self._wait_for_capacity()

    def _answer(self, frame: dict[str, Any], request_id: str | None, size: int) -> None:
        if frame.get("type") != "message.send":
            raise Invalid("type", "must be ack or message.send")
        if size > parsing.MAX_BODY_BYTES:
            raise TooLarge("frame", parsing.MAX_BODY_BYTES)
        sent = sending.submit(self._node, self._caller, parsing.validate(SendFrame, frame).payload)
        self._in_flight[sent] = size
        sent.add_done_callback(partial(self._report, request_id))

    async def _acknowledge(self, frame: dict[str, Any]) -> None:
        message_id = parsing.validate(Ack, frame).message_id
        if not self._observes:
            await self._node.receipts.acknowledge(self._caller.agent_id, message_id)

    def _report(self, request_id: str | None, outcome: asyncio.Future[Sent]) -> None:
        del self._in_flight[outcome]
        if error := outcome.exception():
            self._pipe.write([render.error_frame(errors.as_refusal(error), request_id)])
        else:
            sent = outcome.result()
            message = render.message(self._node.store.cursors, sent.message, sent.seat)
            self._pipe.write([render.frame("message.sent", message, request_id)])

    async def _wait_for_capacity(self) -> None:
        """Every frame but an ack gets an answer, so a client that reads none must be held back."""
        while (
            len(self._in_flight) >= MAX_SENDS_IN_FLIGHT
            or sum(self._in_flight.values()) >= MAX_SIZE_IN_FLIGHT
        ):
            await asyncio.wait(self._in_flight, return_when=asyncio.FIRST_COMPLETED)
        await wait_for_room(self._pipe, self._node.shared.stall_seconds)
