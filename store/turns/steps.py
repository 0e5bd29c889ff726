"""Recording steps and renewing leases, for many turns in one transaction.

It does not take the log's lock. It locks each turn's row, and never waits for one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, cast

from pydantic_core import to_json
from sqlalchemy import Subquery, bindparam, exists, select
from sqlmodel import Session

from store import tables
from store.db import engines
from store.db.bulk import AnySelect, BulkQuery, BulkWrite
from store.db.prepared import fetch_in
from store.errors import Refusal, TurnNotFound
from store.ids import now_ms
from store.journal import log_entries
from store.journal.log_entries import TURN_UPDATED
from store.journal.signals import Signal
from store.people import agents, bulk_keys
from store.tables import Turn, TurnStep
from store.turns import states, step_rules, usage, views
from store.turns.fields import Progress
from store.turns.states import LIVE
from store.turns.step_rules import Step
from store.turns.views import StepView

_turns, _steps, _agents = tables.turns.c, tables.turn_steps.c, tables.agents.c
_members, _owners = tables.memberships.c, tables.agents.alias("owners")

_OWNER_ID = (
    select(_owners.c.id)
    .where(_agents.id == _turns.agent_id, _owners.c.handle == _agents.owner)
    .correlate(tables.turns)
    .scalar_subquery()
)
_OWNER_IS_SEATED = exists().where(
    _members.conversation_id == _turns.conversation_id,
    _members.agent_id == _OWNER_ID,
    _members.left_seq.is_(None),
    _members.joined_seq <= _turns.request_seq,
)
_IS_HIDDEN = exists().where(
    tables.hidden.c.conversation_id == _turns.conversation_id,
    tables.hidden.c.seq == _turns.request_seq,
)
_TURN_CHANGES = (
    *("lease_until", "input_tokens", "output_tokens", "cost", "step_count", "step_bytes"),
    *("steps_left_out", "approval_count", "waiting_count", "revision", "announced"),
)
_NEEDED = {*views.AS_STORED, *_TURN_CHANGES, "agent_id", "lease_ms"}
_READ = (
    *(column for column in _turns if column.name in _NEEDED),
    _OWNER_ID.label("owner_id"),
    _OWNER_IS_SEATED.label("owner_is_seated"),
    _IS_HIDDEN.label("is_hidden"),
)
_READ_NAMES = [column.name for column in _READ]
_EXISTING = select(_turns.id).where(_turns.id.in_(bindparam("keys")))
_STEP_CHANGES = ("number", "kind", "status", "waited_after", "details", "revision")
_APPROVALS = (
    select(*(column for column in _steps if column is not _steps.details))
    .where(_steps.turn_id.in_(bindparam("keys")), _steps.waited_after.is_not(None))
    .order_by(_steps.number)
)


def _steps_named(inputs: Subquery) -> AnySelect:
    same = (_steps.turn_id == inputs.c.turn) & (_steps.id == inputs.c.step)
    found = inputs.outerjoin(tables.turn_steps, same)
    return select(*(_steps[name] for name in step_rules.FIELDS)).select_from(found)


def _lock(inputs: Subquery) -> AnySelect:
    named = select(*_READ).where(_turns.id.in_(select(inputs.c.turn)))
    return named.with_for_update(of=tables.turns, skip_locked=True)


_RECORD = b'%b,"steps":%b,"has_details":false}'
_STEPS_NAMED = BulkQuery(_steps_named, turn=str, step=str)
_LOCK = BulkQuery(_lock, turn=str)
_TURN_ROWS = BulkWrite(tables.turns, ["id"], _TURN_CHANGES)
_STEP_ROWS = BulkWrite(tables.turn_steps, ["turn_id", "id"], _STEP_CHANGES)
_turn_values = attrgetter("id", *_TURN_CHANGES)
_step_values = attrgetter("turn_id", "id", *_STEP_CHANGES)


@dataclass(slots=True)
class Report:
    key_hash: bytes
    turn_id: str
    progress: Progress
    size: int = 0  # of the request


class Locked(Exception):
    """Another transaction has the turn just now. The report can be made again."""


class NotTheirs(Exception):
    """Whether the caller may know that the turn exists takes another look."""


@dataclass
class Outcome:
    answers: list[bytes | Exception] = field(default_factory=list)  # each a `TurnRecord`
    signals: list[Signal] = field(default_factory=list)
    any_unannounced: bool = False  # a status has changed, which takes a stored frame


def record_all(db: Session, reports: Sequence[Report]) -> Outcome:
    engines.plan_look_ups(db)
    batch, outcome = _Batch(db, reports), Outcome()
    failures = [batch.take(each) for each in reports]
    batch.save()
    approvals = batch.approvals()
    shown = {each: views.live_json(batch.turns[each], batch.now) for each in batch.renewed}
    for report, failure in zip(reports, failures, strict=True):
        waited = approvals.get(report.turn_id, b"[]")
        outcome.answers.append(failure or _RECORD % (shown[report.turn_id][:-1], waited))
    for turn_id in batch.renewed:
        turn = batch.turns[turn_id]
        outcome.any_unannounced |= states.status_of(turn, batch.now) != turn.announced
        if turn_id in batch.progressed:
            outcome.signals += batch.signals_for(turn, shown[turn_id].decode())
    return outcome


class _Batch:
    def __init__(self, db: Session, reports: Sequence[Report]) -> None:
        self._db, ids = db, {each.turn_id for each in reports}
        self._holders = bulk_keys.holders(db, (each.key_hash for each in reports))
        locked = _LOCK.fetch(db, [[each] for each in ids])
        self.turns: dict[str, Turn] = {row[0]: _as_object(_READ_NAMES, row) for row in locked}
        missed = ids - self.turns.keys()
        self._locked = {row[0] for row in fetch_in(db, _EXISTING, keys=missed)} if missed else ()
        named = {(each.turn_id, step.id) for each in reports for step in each.progress.steps or ()}
        found = (Step(*row) for row in _STEPS_NAMED.fetch(db, list(named)) if row[0])
        self._stored = {(step.turn_id, step.id): step for step in found}
        self._changed: dict[tuple[str, str], Step] = {}
        self.now, self._head = now_ms(), log_entries.head(db)
        self.renewed: set[str] = set()
        self.progressed: set[str] = set()

    def take(self, report: Report) -> Exception | None:
        try:
            self._apply(self._held(report), report.progress)
        except (Refusal, Locked, NotTheirs) as failure:
            return failure
        return None

    def save(self) -> None:
        _TURN_ROWS.update(self._db, [_turn_values(self.turns[each]) for each in self.renewed])
        rows = {key: _step_values(step) for key, step in self._changed.items()}
        _STEP_ROWS.insert(self._db, [row for key, row in rows.items() if key not in self._stored])
        _STEP_ROWS.update(self._db, [row for key, row in rows.items() if key in self._stored])

    def approvals(self) -> dict[str, bytes]:
        asking = [each for each in self.renewed if self.turns[each].approval_count]
        found: dict[str, list[StepView]] = {each: [] for each in asking}
        for row in fetch_in(self._db, _APPROVALS, keys=asking) if asking else ():
            step: TurnStep = _as_object(_APPROVALS.selected_columns.keys(), row)
            found[step.turn_id].append(views.outline(step, with_reason=True))
        return {turn_id: to_json(steps) for turn_id, steps in found.items()}

    def signals_for(self, turn: Turn, payload: str) -> list[Signal]:
        """A signal cannot leave out a member who hid the request, so then the members get none."""
        row = cast(Any, turn)
        audiences = [] if row.is_hidden else [turn.conversation_id]
        if row.owner_id and (row.is_hidden or not row.owner_is_seated):
            audiences.append(row.owner_id)
        return [
            Signal(TURN_UPDATED, payload, [each], self._head, turn.request_seq, turn.agent_id)
            for each in audiences
        ]

    def _held(self, report: Report) -> Turn:
        holder = agents.admit_to_write(self._holders.get(report.key_hash))
        if (turn := self.turns.get(report.turn_id)) is None:
            raise Locked if report.turn_id in self._locked else TurnNotFound
        if turn.agent_id != holder.id:
            raise NotTheirs
        if turn.status != LIVE:
            raise states.ended(turn)
        return turn

    def _apply(self, turn: Turn, progress: Progress) -> None:
        before, approvals_before = _turn_values(turn), turn.approval_count
        try:
            changed = self._steps_changed(turn, progress)
        except Refusal:  # the whole report then changes nothing
            vars(turn).update(zip(_TURN_CHANGES, before[1:], strict=True))
            raise
        usage.note(turn, progress.usage)
        if turn.approval_count > approvals_before:
            turn.announced = ""  # each new question takes a frame, even if the turn waited already
        turn.revision += bool(changed)
        for step in changed.values():
            step.revision = turn.revision
        if _turn_values(turn) != before:
            self.progressed.add(turn.id)
        turn.lease_until = self.now + turn.lease_ms
        self._changed |= changed
        self.renewed.add(turn.id)

    def _steps_changed(self, turn: Turn, progress: Progress) -> dict[tuple[str, str], Step]:
        changed: dict[tuple[str, str], Step] = {}
        for report in progress.steps or ():
            key = turn.id, report.id
            old = changed.get(key) or self._changed.get(key) or self._stored.get(key)
            if (step := step_rules.apply(turn, old, report, self._head)) and step != old:
                changed[key] = step
        return changed


def _as_object(names: Sequence[str], row: Sequence[object]) -> Any:
    """It has a model's attributes, and is made in a twentieth of the time."""
    made = SimpleNamespace()
    vars(made).update(zip(names, row, strict=True))
    return made
