"""Connections that count what is delivered to them."""

import asyncio
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from bench.wire import BINARY, HOST, MARK, PONG, STAMP, frame

PATIENCE = 20.0  # seconds without any delivery, after which the rest count as missing
GATHER_SECONDS = 0.25  # between two acknowledgements by cursor, as in the Python client

_PING = 0x89
_MESSAGE_ID = re.compile(rb'"id":"(msg_\w{27})"')
_MESSAGE_ID_BYTES = 38
_CURSOR = re.compile(rb'.*"delivery_id":"(del_\w{32})"', re.DOTALL)  # the last one
_CURSOR_BYTES = 52
_ACK_SUBJECT = re.compile(rb"(\$JS\.ACK\.\S+) ")


@dataclass
class Script:
    """How to subscribe. Each step is what to write, and what to wait for then."""

    port: int
    steps: list[tuple[bytes, bytes]]
    acks: bool = False
    by_cursor: bool = False  # or else each by its id
    jetstream: bool = False  # whose acknowledgements are messages of their own


class Tally:
    """What all the listeners of a run have got."""

    def __init__(self) -> None:
        self.delivered = 0
        self.wanted = float("inf")
        self.complete = asyncio.Event()
        self.latencies_ms: list[float] = []

    def add(self, count: int) -> None:
        self.delivered += count
        if self.delivered >= self.wanted:
            self.complete.set()

    async def wait_for(self, wanted: int) -> None:
        """Or until deliveries stop coming."""
        self.wanted, before = wanted, -1
        self.complete.clear()
        while before < self.delivered < wanted:
            before = self.delivered
            with suppress(TimeoutError):
                await asyncio.wait_for(self.complete.wait(), PATIENCE)


class Listener(asyncio.Protocol):
    def __init__(self, script: Script, tally: Tally, group: int = 0, timed: bool = False) -> None:
        self.group = group
        self.acks = script.acks
        self.delivered = 0
        self.hello_seconds = 0.0  # what the script's last step took
        self.subscribed = False
        self._script, self._tally, self._timed = script, tally, timed
        self._steps = list(script.steps)
        self._answered = asyncio.Event()
        self._unmatched = self._mark_tail = self._id_tail = b""
        self._transport: asyncio.Transport | None = None
        self._cursor = b""  # that is not acknowledged yet
        self._is_gathering = False

    async def connect(self) -> None:
        await asyncio.get_running_loop().create_connection(lambda: self, HOST, self._script.port)

    async def answered(self) -> None:
        """Wait until the steps are through, or the server has hung up."""
        await self._answered.wait()

    async def settle(self) -> None:
        """A server answers frames in order, so the pong shows that it has read every ack."""
        if self.acks and self._transport:
            self._write_cursor()
            if self._script.jetstream:
                self._steps = [(frame(b"PING\r\n", BINARY), b"PONG")]
            else:
                self._steps = [(frame(b'{"type":"ping"}'), b'"pong"')]
            self._answered.clear()
            self._begin_step()
            await self.answered()

    def close(self) -> None:
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._write = self._transport.write
        self._begin_step()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._answered.set()

    def data_received(self, data: bytes) -> None:
        if self._steps:
            self._follow_steps(data)
        if data[0] == _PING and len(data) > 1 and len(data) == data[1] + 2:
            self._write(frame(data[2:], PONG))
        # A mark may be cut in two by the end of a read.
        count = data.count(MARK) + (self._mark_tail + data[:3]).count(MARK)
        self._mark_tail = (self._mark_tail + data[-3:])[-3:]
        self.delivered += count
        tally = self._tally
        tally.add(count)
        if self._timed:
            now = time.time_ns()
            tally.latencies_ms += [(now - int(sent)) / 1e6 for sent in STAMP.findall(data)]
        if self._script.by_cursor:
            self._note_cursor(data)
        elif self._script.jetstream:
            self._acknowledge_to_jetstream(data)
        elif self.acks:
            self._acknowledge(data)

    def _begin_step(self) -> None:
        self._step_began = time.perf_counter()
        self._write(self._steps[0][0])

    def _follow_steps(self, data: bytes) -> None:
        self._unmatched += data
        while self._steps and self._steps[0][1] in self._unmatched:
            self._unmatched = self._unmatched.partition(self._steps.pop(0)[1])[2]
            if self._steps:
                self._begin_step()
        if not self._steps:
            self.hello_seconds = self.hello_seconds or time.perf_counter() - self._step_began
            self.subscribed, self._unmatched = True, b""
            self._answered.set()

    def _acknowledge(self, data: bytes) -> None:
        data = self._id_tail + data
        self._id_tail = data[1 - _MESSAGE_ID_BYTES :]  # too short to match a second time
        ids = _MESSAGE_ID.findall(data)
        self._write(b"".join([frame(b'{"type":"ack","message_id":"%b"}' % each) for each in ids]))

    def _acknowledge_to_jetstream(self, data: bytes) -> None:
        """The end of a read may cut a subject in two."""
        data = self._id_tail + data
        self._id_tail = data[data.rfind(b" ") + 1 :]
        acks = [b"PUB %b 0\r\n\r\n" % each for each in _ACK_SUBJECT.findall(data)]
        self._write(b"".join([frame(each, BINARY) for each in acks]))

    def _note_cursor(self, data: bytes) -> None:
        data = self._id_tail + data
        self._id_tail = data[1 - _CURSOR_BYTES :]
        if found := _CURSOR.match(data):
            self._cursor = found[1]
            if not self._is_gathering:
                self._write_cursor()

    def _write_cursor(self) -> None:
        self._is_gathering = bool(self._cursor and self._transport)
        if self._is_gathering:
            self._write(frame(b'{"type":"ack","through":"%b"}' % self._cursor))
            self._cursor = b""
            asyncio.get_running_loop().call_later(GATHER_SECONDS, self._write_cursor)


def missing(listeners: Sequence[Listener], sent: Sequence[int]) -> int:
    """`sent` is by group. Each listener counts alone, so one's repeats hide no other's loss."""
    return sum(max(0, sent[each.group] - each.delivered) for each in listeners)
