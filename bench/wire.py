"""Just enough HTTP and WebSocket. A client library would cost more CPU than the servers do."""

import asyncio
import base64
import random
import re
import time
from typing import Self

HOST = "127.0.0.1"
END_OF_HEAD = b"\r\n\r\n"
TEXT, BINARY, PONG = 1, 2, 10

# Deliveries are counted by this mark in their text, so nothing has to be parsed.
MARK = b"~mk~"
STAMP = re.compile(MARK + rb"(\d{19})")

_LENGTH = re.compile(rb"(?i)content-length: (\d+)")


class RunFailed(Exception):
    """A server refused, or gave a wrong answer."""


def marked_text(size: int) -> str:
    return f"{MARK.decode()}{time.time_ns():019d}".ljust(size, "x")


def frame(payload: bytes, opcode: int = TEXT) -> bytes:
    """A client's frame of under 64 kB, with a random mask."""
    size, mask = len(payload), random.randbytes(4)
    length = bytes([0x80 | size]) if size < 126 else b"\xfe" + size.to_bytes(2)
    masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
    return b"%c%b%b%b" % (0x80 | opcode, length, mask, masked.to_bytes(size))


def upgrade(path: str) -> bytes:
    key = base64.b64encode(random.randbytes(16)).decode()
    return (
        f"GET {path} HTTP/1.1\r\nHost: {HOST}\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
        f"Sec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13\r\n\r\n"
    ).encode()


def request(method: str, path: str, key: str, body: bytes = b"") -> bytes:
    accept = "Accept: application/json, text/event-stream\r\n" if path == "/mcp" else ""
    return (
        f"{method} {path} HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {key}\r\n"
        f"{accept}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
    ).encode() + body


def content_length(head: bytes) -> int | None:
    if head.startswith(b"HTTP/1.1 204"):
        return 0
    return int(found[1]) if (found := _LENGTH.search(head)) else None


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def open(cls, port: int) -> Self:
        return cls(*await asyncio.open_connection(HOST, port))

    def close(self) -> None:
        self._writer.close()


class Http(Connection):
    async def call(self, method: str, path: str, key: str, body: bytes = b"") -> bytes:
        self._writer.write(request(method, path, key, body))
        head = await self._reader.readuntil(END_OF_HEAD)
        length = content_length(head)
        answer = await (self._chunks() if length is None else self._reader.readexactly(length))
        if not head.startswith(b"HTTP/1.1 2"):
            raise RunFailed(f"{method} {path}: {head[9:12].decode()} {answer[:200]!r}")
        return answer

    async def _chunks(self) -> bytes:
        chunks = []
        while size := int(await self._reader.readline(), 16):
            chunks.append((await self._reader.readexactly(size + 2))[:-2])
        await self._reader.readline()
        return b"".join(chunks)


class Nats(Connection):
    async def greet(self) -> None:
        self._inbox = random.randbytes(16).hex().encode()
        await self._reader.readline()
        self._writer.write(b'CONNECT {"verbose":false}\r\nSUB %b 1\r\n' % self._inbox)

    async def call(self, subject: bytes, body: bytes) -> bytes:
        self._writer.write(b"PUB %b %b %d\r\n%b\r\n" % (subject, self._inbox, len(body), body))
        while not (line := await self._reader.readline()).startswith(b"MSG"):
            if not line:
                raise RunFailed("NATS closed the connection")
        if b'"error"' in (answer := await self._reader.readline()):
            raise RunFailed(f"NATS: {answer!r}")
        return answer
