"""A turn's record, cut to what a model has room for."""

from typing import Any, Self

from pydantic import BaseModel, Field

from server.mcp.results import MAX_RESULT_CHARS
from store import jsontext
from store.text import without_escapes
from store.turns import cutting
from store.turns.views import StepView, TurnRecord


class StepResult(BaseModel):
    """All but `decision` is what the agent reported."""

    kind: str
    status: str
    decision: str | None = None
    title: str | None = None
    input: str | None = None
    output: str | None = None
    diffs: str | None = None
    entries: str | None = None

    @classmethod
    def of(cls, step: StepView, max_chars: int) -> Self:
        details = step.model_dump(include={"title", "input", "output", "diffs", "entries"})
        return cls(
            kind=step.kind,
            status=step.status,
            decision=f"{step.decision.verdict} by {step.decision.by}" if step.decision else None,
            **{name: _as_text(value, max_chars) for name, value in details.items()},
        )


class TurnResult(BaseModel):
    agent: str
    conversation_id: str
    request_seq: int
    reply_seq: int | None = None
    status: str
    error: str | None = None
    has_details: bool = Field(description="If false, you may see only kinds and statuses.")
    steps: list[StepResult]
    next_offset: int | None = None

    @classmethod
    def of(cls, turn: TurnRecord, offset: int, max_chars: int) -> Self:
        steps: list[StepResult] = []
        room = MAX_RESULT_CHARS
        for step in turn.steps[offset:]:
            result = StepResult.of(step, max_chars)
            room -= len(result.model_dump_json(exclude_none=True))
            if room < 0 and steps:
                break
            steps.append(result)
        end = offset + len(steps)
        more = {"steps": steps, "next_offset": end if end < len(turn.steps) else None}
        return cls(**dict(turn) | more)


def _as_text(value: Any, max_chars: int) -> str:
    text = without_escapes(value) if isinstance(value, str) else jsontext.dumps(value)
    return cutting.shortened(text, max_chars)
