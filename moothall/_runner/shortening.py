"""Making a step's details fit. A long text keeps its start and its end."""

import json
import math
from typing import Any

from moothall._client.transport import Json

MAX_DETAIL_CHARS = 30_000  # just under what the server keeps

_MARK_CHARS = 100  # so that a text with a mark in it is not shortened twice


class GrowingText:
    """Of all that is added, it holds only what would be kept."""

    def __init__(self, limit: int = MAX_DETAIL_CHARS) -> None:
        self._half = limit // 2
        self._start = self._end = ""
        self._left_out = 0

    def add(self, text: str) -> None:
        room = self._half - len(self._start)
        self._start, end = self._start + text[:room], self._end + text[room:]
        self._left_out += max(len(end) - self._half, 0)
        self._end = end[-self._half :]

    def __str__(self) -> str:
        return self._start + (_mark(self._left_out) if self._left_out else "") + self._end


def fitted(step: Json, max_bytes: int, limit: int = MAX_DETAIL_CHARS) -> Json:
    """`limit` is for each of its texts, and is halved until the whole fits."""
    while limit >= 50:
        if size_of(shorter := shortened(step, limit)) <= max_bytes:
            return dict(shorter)
        limit //= 2
    bare = {name: step[name] for name in ("id", "kind", "status", "title") if name in step}
    return dict(shortened(bare, min(max_bytes // 8, 2000))) | {"output": "[… details left out …]"}


def shortened(value: Any, limit: int = MAX_DETAIL_CHARS) -> Any:
    if isinstance(value, dict):
        return {shortened(name): shortened(each, limit) for name, each in value.items()}
    if isinstance(value, list):
        return [shortened(each, limit) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number
    if not isinstance(value, str):
        return value
    if len(value) > limit + _MARK_CHARS:
        half = limit // 2
        value = value[:half] + _mark(len(value) - 2 * half) + value[-half:]
    return value.encode(errors="replace").decode()


def size_of(value: object) -> int:
    return len(json.dumps(value, ensure_ascii=False).encode(errors="replace"))


def _mark(count: int) -> str:
    return f"\n[… {count:,} characters left out …]\n"
