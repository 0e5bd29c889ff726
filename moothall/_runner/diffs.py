"""A change to a file, as `path`, `old_text` and `new_text`, and as people read it."""

import re
from collections.abc import Iterator

from moothall._client.transport import Json
from moothall._runner.comparing import opcodes

WHOLE_CHARS = 24_000  # of both texts together, up to which unchanged lines are kept

_CONTEXT = 3
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_HUNK = re.compile(r"^@@ -(\d+)(?:,\d+)? \+\d+(?:,\d+)? @@.*\n", re.MULTILINE)
_GAP = re.compile(r"\[… ([\d,]+) unchanged lines? …]\n")


def condensed(diff: Json) -> Json:
    """In a large file, a line that counts them stands for each stretch of unchanged lines."""
    if not diff.get("old_text") or len(diff["old_text"]) + len(diff["new_text"]) <= WHOLE_CHARS:
        return diff
    old, new = _LINE.findall(diff["old_text"]), _LINE.findall(diff["new_text"])
    kept_old, kept_new = [], []
    for tag, start, stop, new_start, new_stop in opcodes(old, new):
        lines = old[start:stop]
        if tag == "equal" and len(lines) > 3 * _CONTEXT:
            lines[_CONTEXT:-_CONTEXT] = [_gap(len(lines) - 2 * _CONTEXT)]
        kept_old += lines
        kept_new += lines if tag == "equal" else new[new_start:new_stop]
    return diff | {"old_text": "".join(kept_old), "new_text": "".join(kept_new)}


def as_text(diff: Json) -> str:
    """Every changed line, as in a unified diff."""
    old, new = _LINE.findall(diff.get("old_text") or ""), _LINE.findall(diff["new_text"])
    heading = f"{diff['path']}" + (" (new file)" if diff.get("old_text") is None else "")
    lines = (
        each if each.endswith("\n") else f"{each}\n\\ No newline at the end\n"
        for each in _changed_lines(old, new)
    )
    return f"{heading}\n{''.join(lines)}".removesuffix("\n")


def from_patch(path: str, patch: str) -> Json | None:
    """From a unified diff of one file."""
    _, *hunks = _HUNK.split(patch)
    if not hunks or re.search(r"^--- .*\n\+\+\+ ", "".join(hunks), re.MULTILINE):
        return None
    old, new, next_line = [], [], 1
    for first, body in zip(map(int, hunks[::2]), hunks[1::2], strict=True):
        gap = [_gap(first - next_line)] if first > next_line else []
        lines = _LINE.findall(re.sub(r"\n\\ .*", "\0", body))
        before = [each[1:].replace("\0\n", "") for each in lines if each[0] != "+"]
        old += gap + before
        new += gap + [each[1:].replace("\0\n", "") for each in lines if each[0] != "-"]
        next_line = first + len(before)
    return {"path": path, "old_text": "".join(old), "new_text": "".join(new)}


def _changed_lines(old: list[str], new: list[str]) -> Iterator[str]:
    number = 1  # of the next line of the old text
    for tag, start, stop, new_start, new_stop in opcodes(old, new):
        lines = old[start:stop]
        number += sum(map(_stands_for, lines))
        if tag != "equal":
            yield from (f"-{each}" for each in lines)
            yield from (f"+{each}" for each in new[new_start:new_stop])
            continue
        after_change = lines[:_CONTEXT] if start or new_start else []
        is_last = stop == len(old) and new_stop == len(new)
        before_change = [] if is_last else lines[len(after_change) :][-_CONTEXT:]
        yield from (f" {each}" for each in after_change)
        if before_change and len(after_change) + len(before_change) < len(lines):
            yield f"@@ line {number - sum(map(_stands_for, before_change))} @@\n"
        yield from (f" {each}" for each in before_change)


def _gap(count: int) -> str:
    return f"[… {count:,} unchanged line{'s' * (count != 1)} …]\n"


def _stands_for(line: str) -> int:
    return int(gap[1].replace(",", "") or 1) if (gap := _GAP.fullmatch(line)) else 1
