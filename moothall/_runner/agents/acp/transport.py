"""Lines of JSON to and from an agent, which may print other things too, and lines of any length."""

import asyncio
import json
import re
from collections import deque

from moothall._client.transport import Json
from moothall._common import plain_text

MAX_LINE_BYTES = 8 * 1024 * 1024  # in a longer one, each long string loses its middle
MAX_REPLY_LINE_BYTES = 36 * 1024 * 1024  # room for the largest file, in base64
WAS_CUT = "moothall/wasCut"  # set in the `params` of such a line

_HEAD_BYTES = 4096  # in which a message says what it is
_PIECE_BYTES, _PIECES = 4096, 3  # that are kept of a string's start, and of its end
_IN_STRING = re.compile(rb'(?:[^"\\]++|\\u.{4}|\\[^u])*+', re.DOTALL)
_PARTS = frozenset(["jsonrpc", "params", "result"])  # a line of a log in JSON has none
_MESSAGE_START = re.compile(r'\{\s*"(?:jsonrpc|id|method|params|result|error)"')


class Transport:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.stray = ""  # the last line that was no message
        self._has_failed = False

    async def send(self, message: Json) -> None:
        if self._writer.is_closing():
            raise ConnectionError
        self._writer.write(json.dumps(message).encode() + b"\n")
        await self._writer.drain()

    async def receive(self) -> Json | None:
        while not self._has_failed and (line := await self._read_line()):
            await asyncio.sleep(0)  # so that the last message is dealt with, and can be freed
            if message := self._message_in(line):
                return message
        return None

    async def close(self) -> None:
        self._writer.close()

    async def _read_line(self) -> "_Line | None":
        line = _Line()
        while True:
            try:
                line.add(await self._reader.readuntil(b"\n"))
            except asyncio.LimitOverrunError as more:
                line.add(await self._reader.readexactly(more.consumed))
                continue
            except asyncio.IncompleteReadError as end:
                line.add(end.partial)
            return line if line.kept else None

    def _message_in(self, line: "_Line") -> Json | None:
        text = line.take_text()
        start = _MESSAGE_START.search(text, 0, _HEAD_BYTES)
        for position in dict.fromkeys([0, start.start() if start else 0]):
            message = _json_at(text, position)
            if isinstance(message, dict) and not _PARTS.isdisjoint(message):
                if line.was_cut and isinstance(message.get("params"), dict):
                    message["params"][WAS_CUT] = True
                return message
        if line.is_lost and '"session/update"' not in text:  # something may be waiting for it
            self.stray = f"it sent a message of more than {MAX_LINE_BYTES // 2**20} MiB"
            self._has_failed = True
        elif stray := plain_text.without_codes(text[:_HEAD_BYTES]).strip():
            self.stray = stray
        return None


def _json_at(text: str, position: int) -> object:
    try:
        return json.JSONDecoder().raw_decode(text, position)[0]
    except (ValueError, RecursionError):
        return None


class _Line:
    def __init__(self) -> None:
        self.kept = bytearray()
        self.was_cut = self.is_lost = False
        self._unread = b""  # half an escape
        self._string: _String | None = None

    def add(self, data: bytes) -> None:
        if self.was_cut:
            self._add_cutting(data)
            return
        self.kept += data
        is_reply = b'"agent_message_chunk"' in self.kept[:_HEAD_BYTES]
        if len(self.kept) > (MAX_REPLY_LINE_BYTES if is_reply else MAX_LINE_BYTES):
            whole, self.kept, self.was_cut = self.kept, bytearray(), True
            self._add_cutting(whole)

    def take_text(self) -> str:
        text, self.kept = self.kept.decode(errors="replace"), bytearray()
        return text

    def _add_cutting(self, more: bytes | bytearray) -> None:
        data, at = self._unread + more if self._unread else more, 0
        while at < len(data) and not self.is_lost:
            if self._string is None:
                quote = data.find(b'"', at) + 1
                self.kept += data[at : (at := quote or len(data))]
                self._string = _String() if quote else None
            elif data[at] == ord('"'):
                self.kept += self._string.kept() + b'"'
                self._string, at = None, at + 1
            elif (piece := _IN_STRING.match(data, at, at + _PIECE_BYTES)) and piece[0]:
                self._string.add(bytes(piece[0]))
                at = piece.end()
            else:
                break
            if len(self.kept) > MAX_LINE_BYTES:
                del self.kept[_HEAD_BYTES:]
                self.is_lost = True
        self._unread = b"" if self.is_lost else bytes(data[at:])


class _String:
    def __init__(self) -> None:
        self._start: list[bytes] = []
        self._end: deque[bytes] = deque()
        self._left_out = 0

    def add(self, piece: bytes) -> None:
        (self._start if len(self._start) < _PIECES else self._end).append(piece)
        if len(self._end) > _PIECES:
            self._left_out += len(self._end.popleft())

    def kept(self) -> bytes:
        mark = f"\\n[… {self._left_out:,} bytes left out …]\\n" if self._left_out else ""
        return b"".join([*self._start, mark.encode(), *self._end])
