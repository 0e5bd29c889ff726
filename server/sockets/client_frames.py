"""The frames that a client sends after its hello."""

import asyncio
import re
from functools import cache, partial
from typing import Any, TypeVar

from pydantic import BaseModel
from starlette.types import Message
from starlette.websockets import WebSocket, WebSocketDisconnect

from fanout.outlet import wait_for_room
from fanout.unacked import Unacked
from server import errors
from server.errors import TooLarge
from server.http import sending
from server.http.calls import Call
from server.http.sending import NewMessage
from server.input import parsing
from server.output import render
from server.output.outlets import Pipe
from store.errors import Forbidden, Invalid, Refusal
from store.fields import Count, Id
from store.inbox.read_marks import ReadMark
from store.journal.cursors import cursor_pattern
from store.people import agents, connected_agents
from store.people.connected_agents import NewPresence
from store.sending import typing_and_drafts
from store.sending.sends import Sent
from store.sending.typing_and_drafts import Draft, Typing

# A larger frame closes the connection with 1009. Up to this, one that is too large is answered.
MAX_FRAME_BYTES = 1024 * 1024
# Past either bound on unanswered sends, the connection is not read until some are answered.
MAX_SENDS_IN_FLIGHT = 64
MAX_SIZE_IN_FLIGHT = 512 * 1024

_FRAMES_PER_TURN = 100

Payload = TypeVar("Payload", bound=BaseModel)


class Envelope(BaseModel):
    id: Id | None = None


class Ack(BaseModel):
    message_id: Id


class AckThrough(BaseModel):
    through: str


class ReadAck(BaseModel):
    conversation_id: Id
    through_seq: Count


class Viewing(BaseModel):
    viewing: bool


def frame_in(message: Message) -> str | bytes:
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect(message["code"])
    data: str | bytes = message.get("text") or message.get("bytes") or ""
    return data


@cache
def _plain_ack(epoch: str) -> re.Pattern[bytes]:
    """It captures a message's id, or else the position in one of this store's cursors."""
    by_id, by_cursor = r'"message_id": ?"(\w{1,128})"', f'"through": ?"{cursor_pattern(epoch)}"'
    return re.compile(f'{{"type": ?"ack", ?(?:{by_id}|{by_cursor})}}'.encode())


class ClientFrames:
    def __init__(
        self,
        call: Call,
        pipe: Pipe,
        *,
        observes: bool,
        unacked: Unacked | None = None,
        pong_confirms: bool = False,
    ) -> None:
        """With `pong_confirms`, a pong waits until the acknowledgements before it are stored."""
        self._call = call
        self._node = call.node
        self._pipe = pipe
        self._observes = observes
        self._unacked = unacked
        self._pong_confirms = pong_confirms
        self._plain_ack = _plain_ack(call.node.store.cursors.epoch)
        self._in_flight: dict[asyncio.Future[Sent], int] = {}  # with their sizes
        self._is_viewing = False

    async def run(self, websocket: WebSocket) -> None:
        try:
            while True:
                for _ in range(_FRAMES_PER_TURN):
                    await self._handle(frame_in(await websocket.receive()))
                await asyncio.sleep(0)  # frames that have already arrived come without a pause
        finally:
            self._set_viewing(False)

    def wanted(self) -> re.Pattern[bytes] | None:
        """Acks are nearly all the frames that come, so the usual spelling skips ASGI's queue."""
        return None if self._observes or self._node.ack_writer.is_full else self._plain_ack

    def take(self, acks: list[re.Match[bytes]]) -> None:
        message_ids = [ack[1].decode() for ack in acks if ack[1]]
        if message_ids:
            self._node.ack_writer.note(self._call.caller.agent_id, message_ids)
        if len(message_ids) < len(acks):
            self._acknowledge_through(max(int(ack[2], 16) for ack in acks if ack[2]))

    async def _handle(self, data: str | bytes) -> None:
        request_id = None
        try:
            frame = parsing.json_object(data, "frame")
            if frame.get("type") == "ack":
                agents.require_full_scope(self._call.caller.scope)
                await self._acknowledge(frame)
                return
            request_id = parsing.validate(Envelope, frame).id
            if frame.get("type") != "ping":
                agents.require_full_scope(self._call.caller.scope)
            size = len(data if isinstance(data, bytes) else data.encode())
            if size > parsing.MAX_BODY_BYTES:
                raise TooLarge("frame", parsing.MAX_BODY_BYTES)
            if frame.get("type") == "message.send":
                self._send(frame, request_id, size)
            else:
                await self._obey(frame)
        except Refusal as refusal:
            self._pipe.write([render.error_frame(refusal, request_id)])
        await self._wait_for_capacity()

    def _send(self, frame: dict[str, Any], request_id: str | None, size: int) -> None:
        sent = sending.submit(self._call, _payload(NewMessage, frame), self._call.charge())
        self._in_flight[sent] = size
        sent.add_done_callback(partial(self._report, request_id))

    async def _obey(self, frame: dict[str, Any]) -> None:
        """Every frame but a send and an ack."""
        call = self._call
        if over_limit := call.charge():
            raise over_limit
        match frame.get("type"):
            case "typing.start" | "typing.stop" as frame_type:
                where = _payload(Typing, frame)
                call.node.bus.signal(await call.read(typing_and_drafts.typing, frame_type, where))
            case "message.draft":
                if signal := await call.read(typing_and_drafts.draft, _payload(Draft, frame)):
                    call.node.bus.signal(signal)
            case "message.read_ack":
                read = _payload(ReadAck, frame)
                mark = ReadMark(call.caller.key_hash, read.conversation_id, read.through_seq)
                await call.node.read_marks.submit(mark)
            case "presence.update":
                await call.write(
                    connected_agents.choose, _payload(NewPresence, frame), by_socket=True
                )
            case "presence.viewing":
                await self._view(_payload(Viewing, frame).viewing)
            case "ping":  # browsers cannot send the protocol's own
                if self._pong_confirms:
                    await call.node.ack_writer.settle(call.caller.agent_id)
                self._pipe.write([render.frame("pong", b"{}")])
            case _:
                raise Invalid("type", "is not that of a frame that clients may send")

    async def _view(self, viewing: bool) -> None:
        """Whoever watches with an agent's key must not make that agent look as if it ran."""
        if not (await self._node.key_cache.confirm(self._call.caller)).is_human:
            raise Forbidden("people_only", "Only a person may send presence.viewing.")
        if not self._observes:
            raise Invalid("type", "is for observers; this connection counts as present already")
        self._set_viewing(viewing)

    def _set_viewing(self, viewing: bool) -> None:
        if viewing != self._is_viewing:
            self._is_viewing, attendance = viewing, self._node.shared.attendance
            (attendance.arrive if viewing else attendance.depart)(self._call.caller.agent_id)

    async def _acknowledge(self, frame: dict[str, Any]) -> None:
        if "through" in frame and "message_id" not in frame:
            cursor = parsing.validate(AckThrough, frame).through
            self._acknowledge_through(self._node.store.cursors.parse(cursor, "through").claimed)
            return
        message_id = parsing.validate(Ack, frame).message_id
        if not self._observes:
            await self._node.ack_writer.acknowledge(self._call.caller.agent_id, message_id)

    def _acknowledge_through(self, position: int) -> None:
        if self._unacked:
            self._node.ack_writer.note_through(self._call.caller.agent_id, self._unacked, position)

    def _report(self, request_id: str | None, outcome: asyncio.Future[Sent]) -> None:
        del self._in_flight[outcome]
        if outcome.cancelled():  # the server is stopping
            return
        if error := outcome.exception():
            self._pipe.write([render.error_frame(errors.as_refusal(error), request_id)])
        else:
            sent = outcome.result()
            message = render.message(self._node.store.cursors, sent.message, sent.seat)
            self._pipe.write([render.frame("message.sent", message, request_id)])

    async def _wait_for_capacity(self) -> None:
        """Frames get answers, so a client that reads none must be held back."""
        while (
            len(self._in_flight) >= MAX_SENDS_IN_FLIGHT
            or sum(self._in_flight.values()) >= MAX_SIZE_IN_FLIGHT
        ):
            await asyncio.wait(self._in_flight, return_when=asyncio.FIRST_COMPLETED)
        await wait_for_room(self._pipe, self._node.shared.stall_seconds)


def _payload(model: type[Payload], frame: dict[str, Any]) -> Payload:
    return parsing.validate(model, frame.get("payload"), within="payload")
