"""Choosing what to record of a turn, which may do far more than the server keeps.

The record has the turn's first steps and its last, and one step that counts those in between.
"""

from collections import OrderedDict
from typing import Any

from moothall._client.transport import Json
from moothall._runner.agents import terminal
from moothall._runner.shortening import MAX_DETAIL_CHARS, fitted, shortened, size_of
from moothall._runner.turn import Turn

FIRST_STEPS, LAST_STEPS = 900, 20
FULL_DETAIL_BYTES = 2_250_000  # beyond which each further step keeps only a little

_SHORT_CHARS, _SHORT_BYTES = 400, 1300
_LAST_CHARS, _LAST_BYTES = 8000, 24_000
_STEP_BYTES = 100_000
_SUMMARY = "left-out"


class Record:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._sizes: dict[str, dict[str, int]] = {}  # of each first step's details
        self._bytes = 0
        self._last: OrderedDict[str, Json] = OrderedDict()
        self._left_out = self._failed = 0

    def put(self, step_id: str, *, is_new: bool, **fields: Any) -> None:
        step = {name: value for name, value in fields.items() if value is not None}
        if "output" in step:
            step["output"] = _as_shown(shortened(step["output"]))
        if step_id in self._sizes or len(self._sizes) < FIRST_STEPS:
            self._put_first(step_id, step)
        elif is_new or step_id in self._last:
            self._put_last(step_id, step)
        else:
            self._failed += step.get("status") == "failed"

    def keep(self, step_id: str) -> None:
        """For an approval, which the server has room for whatever else is recorded."""
        self._sizes.setdefault(step_id, {})
        self._last.pop(step_id, None)

    def close(self) -> None:
        if self._last:
            self._summarize("done", self._left_out)
        while self._last:
            step_id, step = self._last.popitem(last=False)
            self._turn.step(id=step_id, **step)

    def _put_first(self, step_id: str, step: Json) -> None:
        sizes = self._sizes.setdefault(step_id, {})
        if self._bytes - sum(sizes.get(name, 0) for name in step) < FULL_DETAIL_BYTES:
            step = fitted(step, _STEP_BYTES, MAX_DETAIL_CHARS)
        else:
            step = fitted(step, _SHORT_BYTES, _SHORT_CHARS)
        for name, value in step.items():
            size = size_of(value)
            self._bytes, sizes[name] = self._bytes + size - sizes.get(name, 0), size
        self._turn.step(id=step_id, **step)

    def _put_last(self, step_id: str, step: Json) -> None:
        self._last[step_id] = self._last.get(step_id, {}) | fitted(step, _LAST_BYTES, _LAST_CHARS)
        if len(self._last) > LAST_STEPS:
            self._left_out += 1
            self._failed += self._last.popitem(last=False)[1].get("status") == "failed"
        self._summarize("running", self._left_out + len(self._last))

    def _summarize(self, status: Any, count: int) -> None:
        title = f"{count:,} steps are left out here, of which {self._failed:,} failed"
        self._turn.step(title, id=_SUMMARY, kind="text", status=status)


def _as_shown(output: Any) -> Any:
    if isinstance(output, dict):
        return {name: _as_shown(each) for name, each in output.items()}
    if isinstance(output, list):
        return [_as_shown(each) for each in output]
    return terminal.as_shown(output) if isinstance(output, str) else output
