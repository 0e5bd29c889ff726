"""Comparing two lists of lines. `difflib` alone can take minutes, and would hold up every turn.

As in a patience diff, lines that occur once on each side split the work into short stretches.
"""

import bisect
import difflib
from collections import Counter
from collections.abc import Iterator
from itertools import chain

_MAX_PAIRS = 10_000  # of lines in a stretch, beyond which all of it counts as replaced

Opcode = tuple[str, int, int, int, int]
Pair = tuple[int, int]


def opcodes(old: list[str], new: list[str]) -> Iterator[Opcode]:
    """As `difflib`'s, but each is `equal` or `replace`."""
    start = stop = new_start = new_stop = 0  # of the run of equal lines so far
    for at, new_at in chain(_equal_lines(old, new), [(len(old), len(new))]):
        if (at, new_at) != (stop, new_stop):
            yield "equal", start, stop, new_start, new_stop
            yield "replace", stop, at, new_stop, new_at
            start, new_start = at, new_at
        stop, new_stop = at + 1, new_at + 1
    yield "equal", start, len(old), new_start, len(new)


def _equal_lines(old: list[str], new: list[str]) -> Iterator[Pair]:
    start = new_start = 0
    for stop, new_stop in (*_anchors(old, new), (len(old), len(new))):
        for at, new_at in _in_stretch(old[start:stop], new[new_start:new_stop]):
            yield start + at, new_start + new_at
        if stop < len(old):
            yield stop, new_stop
        start, new_start = stop + 1, new_stop + 1


def _anchors(old: list[str], new: list[str]) -> list[Pair]:
    """The longest series of unique lines that is in the same order on both sides."""
    counts, new_counts = Counter(old), Counter(new)
    places = {line: at for at, line in enumerate(new) if counts[line] == new_counts[line] == 1}
    ends: list[Pair] = []  # of the best series of each length
    before: dict[Pair, Pair | None] = {}
    for pair in ((at, places[line]) for at, line in enumerate(old) if line in places):
        length = bisect.bisect(ends, pair[1], key=lambda each: each[1])
        before[pair] = ends[length - 1] if length else None
        ends[length : length + 1] = [pair]
    series = ends[-1:]
    while series and (earlier := before[series[-1]]):
        series.append(earlier)
    return series[::-1]


def _in_stretch(old: list[str], new: list[str]) -> Iterator[Pair]:
    head = _common(old, new)
    tail = _common(old[head:][::-1], new[head:][::-1])
    middle, new_middle = old[head : len(old) - tail], new[head : len(new) - tail]
    yield from ((at, at) for at in range(head))
    if 1 < len(middle) * len(new_middle) <= _MAX_PAIRS:
        for at, new_at, size in difflib.SequenceMatcher(
            None, middle, new_middle
        ).get_matching_blocks():
            yield from ((head + at + n, head + new_at + n) for n in range(size))
    yield from ((len(old) - n, len(new) - n) for n in range(tail, 0, -1))


def _common(old: list[str], new: list[str]) -> int:
    differing = (n for n, (one, other) in enumerate(zip(old, new, strict=False)) if one != other)
    return next(differing, min(len(old), len(new)))
