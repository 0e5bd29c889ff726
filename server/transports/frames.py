"""WebSocket framing (RFC 6455, section 5.2), for the two kinds of frame that are most of all."""

import re
import struct
from typing import Protocol

from websockets.frames import apply_mask  # type: ignore[attr-defined]

_FINAL_TEXT_FRAME = 0x81
_short, _medium, _long = (struct.Struct(layout).pack for layout in ("!BB", "!BBH", "!BBQ"))
_MASKED = 0x80
_LENGTH_BYTES = {126: 2, 127: 8}


def text_header(length: int) -> bytes:
    """That of an unmasked, uncompressed WebSocket text frame (RFC 6455, section 5.2)."""
    if length < 126:
        return _short(_FINAL_TEXT_FRAME, length)
    if length < 65536:
        return _medium(_FINAL_TEXT_FRAME, 126, length)
    return _long(_FINAL_TEXT_FRAME, 127, length)


def text_frames(payloads: list[bytes]) -> bytes:
    return b"".join([text_header(len(payload)) + payload for payload in payloads])


class FrameConsumer(Protocol):
    def wanted(self) -> re.Pattern[bytes] | None:
        """Which short texts to take out of the next bytes, if any."""

    def take(self, matches: list[re.Match[bytes]], /) -> None: ...


class FrameFilter:
    """Takes short text frames out of a client's bytes, far more cheaply than the full parser."""

    __slots__ = ("_passing", "_unfinished", "consumer")

    def __init__(self) -> None:
        self.consumer: FrameConsumer | None = None
        self._unfinished = b""  # the start of a header, or of a short frame
        self._passing = 0  # bytes that are still to come of a frame that is being passed on

    def filter(self, data: bytes) -> bytes:
        """What is left for the full parser."""
        data, wanted = self._unfinished + data, self.consumer and self.consumer.wanted()
        size, at = len(data), self._passing
        passed, taken = [data[:at]], []
        while at + 2 <= size:
            length = data[at + 1] - _MASKED
            if data[at] == _FINAL_TEXT_FRAME and 0 <= length < 126:
                end = at + 6 + length
                if end > size:
                    break
                text = apply_mask(data[at + 6 : end], data[at + 2 : at + 6])
                if wanted and (match := wanted.fullmatch(text)):
                    taken.append(match)
                else:
                    passed.append(data[at:end])
            else:
                end = _end_of_frame(data, at)
                if not end:
                    break
                passed.append(data[at:end])
            at = end
        self._unfinished, self._passing = data[at:], max(at - size, 0)
        if self.consumer and taken:
            self.consumer.take(taken)
        return b"".join(passed)


def _end_of_frame(data: bytes, at: int) -> int:
    """It may lie beyond the data. 0 if even the length has not all come."""
    masked, length = divmod(data[at + 1], _MASKED)
    after_length = at + 2 + _LENGTH_BYTES.get(length, 0)
    if after_length > len(data):
        return 0
    if length in _LENGTH_BYTES:
        length = int.from_bytes(data[at + 2 : after_length])
    return after_length + 4 * masked + length
