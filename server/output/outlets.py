"""The outlets through which subscribers write to WebSockets and event streams."""

import asyncio
from collections.abc import AsyncIterator
from typing import Protocol

from fanout.outlet import Peer
from fanout.runs import Run
from server.output import render
from server.transports.frames import text_header
from server.transports.http import HttpProtocol
from server.transports.websocket import WebSocketProtocol
from store.conversations.join_point import Delivery
from store.journal.cursors import Cursors
from store.journal.signals import Signal

MAX_BATCH_BYTES = 32 * 1024  # larger ones parse more slowly; a single larger frame still passes


class Pipe(Peer, Protocol):
    def write(self, chunks: list[bytes], /) -> None:
        """Never waits."""


class QueuePipe:
    """A pipe for plain ASGI, where one task has to await each send."""

    def __init__(self, allowance: int, direct: HttpProtocol | None = None) -> None:
        """It is backed up with more than `allowance` bytes. With `direct`, few ever queue."""
        self._allowance = allowance
        self._direct = direct
        self._chunks: list[bytes] = []
        self._unsent = 0
        self._open = True
        self._has_work = asyncio.Event()
        self._has_room = asyncio.Event()

    def write(self, chunks: list[bytes]) -> None:
        if not self._open or not chunks:
            return
        if self._unsent or not (self._direct and self._direct.write_chunk(b"".join(chunks))):
            self._chunks += chunks
            self._unsent += sum(map(len, chunks))
            self._has_work.set()

    def backed_up(self) -> bool:
        return self._unsent > self._allowance

    def unread(self) -> int:
        return self._unsent + (self._direct.unread() if self._direct else 0)

    def is_open(self) -> bool:
        return self._open

    async def drained(self) -> None:
        while self.backed_up():
            self._has_room.clear()
            await self._has_room.wait()

    def close(self) -> None:
        self._open = False
        self._has_work.set()

    async def batches(self) -> AsyncIterator[list[bytes]]:
        """All that is waiting, until closed. A batch is sent once the next is asked for."""
        while self._open or self._chunks:
            await self._has_work.wait()
            self._has_work.clear()
            chunks, self._chunks = self._chunks, []
            if chunks:
                yield chunks
            self._unsent -= sum(map(len, chunks))
            self._has_room.set()


class FrameOutlet:
    """Writes each entry as a WebSocket frame."""

    def __init__(self, pipe: Pipe, cursors: Cursors) -> None:
        self._cursors = cursors
        self.peer = pipe

    def deliver(self, deliveries: list[Delivery]) -> None:
        self.peer.write(render.frames(self._cursors, deliveries))

    def signal(self, signal: Signal) -> None:
        self.peer.write([render.frame(signal.type, signal.payload.encode())])

    def deliver_run(self, run: Run, first_member_seq: int) -> bool:
        return False


class SocketOutlet(FrameOutlet):
    """The same straight to the socket, where a run is one piece of bytes."""

    peer: WebSocketProtocol

    def deliver_run(self, run: Run, first_member_seq: int) -> bool:
        frames = render.run(self._cursors, run, first_member_seq, _as_text_frame)
        if frames:
            self.peer.write_framed(frames)
        return bool(frames)


class BatchOutlet(FrameOutlet):
    """Writes frames that are ready together as one array, which a client parses far sooner."""

    def deliver(self, deliveries: list[Delivery]) -> None:
        arrays: list[list[bytes]] = []
        size = MAX_BATCH_BYTES
        for frame in render.frames(self._cursors, deliveries):
            size += len(frame) + 1
            if size > MAX_BATCH_BYTES:
                arrays.append([])
                size = len(frame) + 2
            arrays[-1].append(frame)
        self.peer.write([b"[%b]" % b",".join(each) for each in arrays])


class CursorOutlet(FrameOutlet):
    """Adds a cursor to each frame that has none of its own, so that an observer resumes exactly."""

    def deliver(self, deliveries: list[Delivery]) -> None:
        frames = render.frames(self._cursors, deliveries)
        for index, (entry, seat) in enumerate(deliveries):
            if seat is None:
                cursor = self._cursors.format(entry.position).encode()
                frames[index] = b'%b,"cursor":"%b"}' % (frames[index][:-1], cursor)
        self.peer.write(frames)


class EventOutlet(FrameOutlet):
    """Writes the same frames as server-sent events."""

    def __init__(self, pipe: Pipe, cursors: Cursors, position: int) -> None:
        super().__init__(pipe, cursors)
        self._position = position

    def deliver(self, deliveries: list[Delivery]) -> None:
        events = []
        for (entry, _), frame in zip(
            deliveries, render.frames(self._cursors, deliveries), strict=True
        ):
            # What a mute held back comes late, and must not move Last-Event-ID back.
            cursor = None
            if entry.position > self._position:
                self._position, cursor = entry.position, self._cursors.format(entry.position)
            events.append(sse_event(render.frame_type(entry), frame, cursor))
        self.peer.write(events)

    def deliver_run(self, run: Run, first_member_seq: int) -> bool:
        events = render.run(self._cursors, run, first_member_seq, _as_event)
        if events:
            self._position = run.last.position
            self.peer.write([events])
        return bool(events)

    def signal(self, signal: Signal) -> None:
        self.peer.write(
            [sse_event(signal.type, render.frame(signal.type, signal.payload.encode()))]
        )

    def checkpoint(self, position: int) -> None:
        """Move the client's Last-Event-ID without giving it an event."""
        self.peer.write([b"id: %b\n\n" % self._cursors.format(position).encode()])


def sse_event(frame_type: str, frame: bytes, cursor: str | None = None) -> bytes:
    """A frame is always one line, so it needs none of a general encoder's splitting."""
    event = b"event: %b\ndata: %b\n\n" % (frame_type.encode(), frame)
    return event if cursor is None else b"id: %b\n%b" % (cursor.encode(), event)


def _as_text_frame(_cursor: str, length: int) -> tuple[bytes, bytes]:
    return text_header(length), b""


def _as_event(cursor: str, _length: int) -> tuple[bytes, bytes]:
    before, _, after = sse_event("message.new", b"{}", cursor).partition(b"{}")
    return before, after
