"""A turn as callers see it. Details are added only by `record`, for those who may see them."""

from operator import attrgetter
from typing import Any

from pydantic import Field
from pydantic_core import from_json, to_json
from sqlmodel import Session, col, select

from store.fields import Timestamp, View, iso_time, to_dollars
from store.tables import Turn, TurnStep
from store.turns import states
from store.turns.fields import ALL_STEPS, Diff, StepKind, StepQuery, StepStatus, Verdict
from store.turns.states import EndReason, Status


def _optional(description: str | None = None) -> Any:
    return Field(default=None, exclude_if=lambda value: value is None, description=description)


class Usage(View):
    input_tokens: int
    output_tokens: int
    cost_usd: float


class TurnView(View):
    id: str
    agent: str
    conversation_id: str
    request_seq: int
    from_seq: int
    through_seq: int
    attempt: int
    follows: str | None
    status: Status
    end_reason: EndReason | None
    stopped_by: str | None
    started_at: Timestamp
    ended_at: Timestamp | None
    reply_seq: int | None
    asker: str = Field(description="Who sent the request.")
    approvers: list[str]
    usage: Usage
    step_count: int
    steps_left_out: int = Field(description="Reports of steps beyond the limit.")
    waiting_count: int = Field(description="Steps that wait for a decision.")
    failed_count: int | None = Field(description="Steps that failed. Null until it has ended.")
    file_count: int | None = Field(description="Files that its steps changed. Null until then too.")
    revision: int = Field(description="It grows whenever a step is added or changed.")
    error: str | None = Field(default=None, description="Null for those who may not see details.")


class Decision(View):
    verdict: Verdict
    by: str
    at: Timestamp
    message_id: str | None
    reason: str | None


class StepView(View):
    id: str
    kind: StepKind
    status: StepStatus
    decision: Decision | None = None
    title: str | None = _optional()
    input: Any = _optional()
    output: Any = _optional()
    diffs: list[Diff] | None = _optional()
    entries: list[Any] | None = _optional()
    session: str | None = _optional("What `allow_session` would cover. Empty if not on offer.")
    warning: str | None = _optional()
    cut: list[str] | None = _optional("The details of which some part, or all, was left out.")


class TurnRecord(TurnView):
    steps: list[StepView]
    has_details: bool = Field(default=False, description="Whether they are shown to you.")


AS_STORED = [name for name in TurnView.model_fields if name != "usage" and name != "error"]
_stored_values = attrgetter(*AS_STORED)


def summary(turn: Turn, now: int) -> TurnView:
    return TurnView(**fields_of(turn, now))


def fields_of(turn: Turn, now: int) -> dict[str, Any]:
    fields = dict(zip(AS_STORED, _stored_values(turn), strict=True))
    fields["status"], fields["approvers"] = states.status_of(turn, now), turn.approvers.split()
    fields["usage"] = {
        "input_tokens": turn.input_tokens,
        "output_tokens": turn.output_tokens,
        "cost_usd": to_dollars(turn.cost),
    }
    return fields


def live_json(turn: Turn, now: int) -> bytes:
    """A live turn's `summary`, without the cost of a model. Each heartbeat needs one."""
    fields = fields_of(turn, now)
    fields["started_at"], fields["error"] = iso_time(turn.started_at), None
    return to_json(fields)


def record(
    db: Session, turn: Turn, now: int, wanted: StepQuery = ALL_STEPS, *, with_details: bool
) -> TurnRecord:
    query = select(TurnStep).where(TurnStep.turn_id == turn.id)
    if wanted.after_revision is not None:
        query = query.where(TurnStep.revision > wanted.after_revision)
    if wanted.step is not None:
        query = query.where(TurnStep.id == wanted.step)
    if wanted.step_status is not None:
        query = query.where(TurnStep.status == wanted.step_status)
    rows = db.exec(query.order_by(col(TurnStep.number)))
    return TurnRecord(
        **fields_of(turn, now),
        error=turn.error if with_details else None,
        steps=[_detailed(row) if with_details else outline(row, with_reason=False) for row in rows],
        has_details=with_details,
    )


def outline(step: TurnStep, *, with_reason: bool) -> StepView:
    decision = step.verdict and {
        "verdict": step.verdict,
        "by": step.decided_by,
        "at": step.decided_at,
        "message_id": step.message_id,
        "reason": step.reason if with_reason else None,
    }
    fields = {"id": step.id, "kind": step.kind, "status": step.status, "decision": decision}
    return StepView.model_validate(fields)


def _detailed(step: TurnStep) -> StepView:
    return StepView(**dict(outline(step, with_reason=True)) | from_json(step.details))
