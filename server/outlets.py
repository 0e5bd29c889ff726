"""The outlets through which subscribers write to WebSockets and event streams."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Protocol

from fanout.outlet import Peer
from server import render
from store.cursors import Cursors
from store.signals import Signal
from store.visibility import Delivery


class Pipe(Peer, Protocol):
    def write(self, chunks: list[bytes], /) -> None:
        """Never waits."""


class QueuePipe:
    """A pipe for plain ASGI, where one task has to await each send."""

    def __init__(self, allowance: int, unread_below: Callable[[], int] = lambda: 0) -> None:
        """It is backed up with more than `allowance` bytes. `unread_below` counts the socket's."""
        self._allowance = allowance
        self._unread_below = unread_below
        self._chunks: list[bytes] = []
        self._unsent = 0
        self._open = True
        self._has_work = asyncio.Event()
        self._has_room = asyncio.Event()

    def write(self, chunks: list[bytes]) -> None:
        if self._open:
            self._chunks += chunks
            self._unsent += sum(map(len, chunks))
            self._has_work.set()

    def backed_up(self) -> bool:
        return self._unsent > self._allowance

    def unread(self) -> int:
        return self._unsent + self._unread_below()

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
        self._write = pipe.write
        self.backed_up = pipe.backed_up
        self.unread = pipe.unread
        self.is_open = pipe.is_open
        self.drained = pipe.drained

    def deliver(self, deliveries: list[Delivery]) -> None:
        self._write(render.frames(self._cursors, deliveries))

    def signal(self, signal: Signal) -> None:
        self._write([render.frame(signal.type, signal.payload.encode())])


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
        self._write(events)

    def signal(self, signal: Signal) -> None:
        self._write([sse_event(signal.type, render.frame(signal.type, signal.payload.encode()))])

    def checkpoint(self, position: int) -> None:
        """Move the client's Last-Event-ID without giving it an event."""
        self._write([b"id: %b\n\n" % self._cursors.format(position).encode()])


def sse_event(frame_type: str, frame: bytes, cursor: str | None = None) -> bytes:
    """A frame is always one line, so it needs none of a general encoder's splitting."""
    event = b"event: %b\ndata: %b\n\n" % (frame_type.encode(), frame)
    return event if cursor is None else b"id: %b\n%b" % (cursor.encode(), event)
