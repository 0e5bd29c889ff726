"""How a report changes a step. Nothing here reads the store.

What was shown is what is allowed: once a step has waited, what it asked for never changes.
"""

import json
from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

from pydantic_core import from_json

from store import jsontext
from store.errors import Invalid, StepLocked, TooManyApprovals
from store.tables import Turn
from store.turns import cutting
from store.turns.fields import StepReport

MAX_STEPS = 1000
MAX_BYTES = 4 * 1024 * 1024  # of a turn's details
# Approvals are never cut or left out, so they have room of their own beyond those limits.
MAX_APPROVALS = 200
MAX_BYTES_WITH_APPROVALS = 2 * MAX_BYTES

_ASKED = ("title", "input", "diffs")
_SHOWN = (*_ASKED, "session", "warning")
_DETAILS = (*_SHOWN, "output", "entries")
_NOT_RUN = ("denied", "failed")
_SHORT_TITLE_CHARS = 100


@dataclass(slots=True)
class Step:
    """The columns of a `TurnStep` that its agent's reports change."""

    turn_id: str
    id: str
    number: int
    kind: str = "tool"
    status: str = "running"
    waited_after: int | None = None
    details: str = ""
    revision: int = 0
    verdict: str | None = None  # read, and never written from here


FIELDS = [each.name for each in fields(Step)]
values_of = attrgetter(*FIELDS)


def apply(turn: Turn, old: Step | None, report: StepReport, head: int) -> Step | None:
    """The step as it is now, or None if there is no room for it. It updates the turn's counts."""
    if old is None and turn.step_count >= MAX_STEPS and report.status != "waiting":
        turn.steps_left_out += 1
        return None
    before = old or Step(turn.id, report.id, turn.step_count)
    step = Step(*values_of(before))
    step.kind, step.status = report.kind or before.kind, report.status or before.status
    details = from_json(before.details) if before.details else {}
    given = {name: value for name in _DETAILS if (value := getattr(report, name)) is not None}
    if report.diffs:
        given["diffs"] = [each.model_dump() for each in report.diffs]
    if before.waited_after is not None:
        _require_same(before, step, details, given)
        step.status = _status_after_waiting(before, step.status)
    elif step.status == "waiting":
        _begin_waiting(turn, step, details, given, head)
    room = MAX_BYTES - turn.step_bytes + _size(before)
    step.details = _merged(details, given, _SHOWN if step.waited_after is not None else (), room)
    turn.step_count += old is None
    turn.step_bytes += _size(step) - _size(before)
    turn.waiting_count += (step.status == "waiting") - (before.status == "waiting")
    if step.waited_after != before.waited_after and turn.step_bytes > MAX_BYTES_WITH_APPROVALS:
        raise TooManyApprovals(MAX_BYTES_WITH_APPROVALS, "bytes")
    return step


def _begin_waiting(
    turn: Turn, step: Step, details: dict[str, Any], given: dict[str, Any], head: int
) -> None:
    if turn.approval_count >= MAX_APPROVALS:
        raise TooManyApprovals(MAX_APPROVALS, "steps")
    if not any((details | given).get(name) for name in _ASKED):
        raise Invalid("steps", f"{step.id!r} has no title, input or diffs to be decided on")
    for name in set(details.get("cut", ())).intersection(_SHOWN) - given.keys():
        raise Invalid("steps", f"{step.id!r} had its {name} cut; give that again with `waiting`")
    step.waited_after = head
    turn.approval_count += 1


def _require_same(before: Step, step: Step, details: dict[str, Any], given: dict[str, Any]) -> None:
    changed = [n for n in _SHOWN if n in given and _exact(given[n]) != _exact(details.get(n))]
    for name in changed + ["kind"] * (step.kind != before.kind):
        problem = f"has waited, so its {name} cannot change. Ask again in a new step"
        raise StepLocked(step.id, problem)
    for name in _SHOWN:
        given.pop(name, None)


def _status_after_waiting(before: Step, wanted: str) -> str:
    if wanted in ("waiting", before.status):  # perhaps a retry, from before the decision
        return before.status
    if before.verdict in ("allow", "allow_session"):
        return wanted
    if wanted not in _NOT_RUN:
        raise StepLocked(before.id, "was not allowed. Its agent can only withdraw it, as `denied`")
    return wanted if before.status == "waiting" else before.status


def _merged(
    details: dict[str, Any], given: dict[str, Any], uncut: tuple[str, ...], room: int
) -> str:
    bounded = {n: v if n in uncut else cutting.bounded(n, v) for n, v in given.items()}
    text = _encoded(details, bounded, given)
    if len(text.encode()) <= room:
        return text
    # The turn is full. What was there stays, and of what is new only the start of a title.
    least = {name: value for name, value in given.items() if name in uncut}
    if "title" in given:
        least.setdefault("title", cutting.shortened(given["title"], _SHORT_TITLE_CHARS))
    return _encoded(details, least, given)


def _encoded(details: dict[str, Any], kept: dict[str, Any], given: dict[str, Any]) -> str:
    now = details | kept
    cut = set(now.pop("cut", ())) - given.keys() | {n for n in given if now.get(n) != given[n]}
    return jsontext.dumps(now | {"cut": sorted(cut)} if cut else now)


def _exact(value: object) -> str:
    """To Python, `{"a": 1}` equals `{"a": True}`."""
    return json.dumps(value, sort_keys=True)


def _size(step: Step) -> int:
    return len(step.details.encode())
