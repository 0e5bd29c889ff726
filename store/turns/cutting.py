"""Bounding a step's details. What is too long keeps its start and its end."""

from typing import Any

from store import jsontext

MAX_TITLE_CHARS = 2000
MAX_CHARS = 32_000  # of each other detail
MAX_DIFFS = 50

_MARK = "\n[… {:,} characters left out …]\n"


def shortened(text: str, limit: int) -> str:
    if len(text) <= limit:
        return text
    half = limit // 2
    return text[:half] + _MARK.format(len(text) - 2 * half) + text[len(text) - half :]


def bounded(name: str, value: Any) -> Any:
    """The value itself, or an equal one, if it fits."""
    if name == "title":
        return shortened(value, MAX_TITLE_CHARS)
    if name == "diffs":
        return _diffs(value)
    if name == "entries":
        return _first_that_fit(value)
    text = value if isinstance(value, str) else jsontext.dumps(value)
    return value if len(text) <= MAX_CHARS else shortened(text, MAX_CHARS)


def _diffs(diffs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    kept = diffs[:MAX_DIFFS]
    share = max(2 * MAX_CHARS // max(2 * len(kept), 1), MAX_TITLE_CHARS)
    return [{name: text and shortened(text, share) for name, text in each.items()} for each in kept]


def _first_that_fit(entries: list[Any]) -> list[Any]:
    size = 0
    for count, entry in enumerate(entries):
        size += len(jsontext.dumps(entry))
        if size > MAX_CHARS:
            return entries[:count]
    return entries
