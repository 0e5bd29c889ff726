"""What callers send about turns."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from store.fields import (
    MAX_INTEGER,
    Count,
    Description,
    Dollars,
    Handle,
    Id,
    JsonValue,
    split_words,
)

MAX_SPAN = 1000  # messages that one turn reads
MAX_APPROVERS = 20
MAX_STEPS_AT_ONCE = 200

Seq = Annotated[int, Field(ge=1, le=MAX_INTEGER)]
Tokens = Annotated[int, Field(ge=0, le=10**12)]
StepKind = Literal["tool", "text", "thought", "plan"]
StepStatus = Literal["running", "waiting", "done", "failed", "denied"]
Verdict = Literal["allow", "allow_session", "deny"]


class NewTurn(BaseModel):
    conversation_id: Id
    request_seq: Seq = Field(description="The first message that the turn answers.")
    through_seq: Seq = Field(description="The last message that it reads.")
    from_seq: Seq | None = Field(default=None, description="The first. By default, the request.")
    approvers: (
        Annotated[list[Handle], Field(max_length=MAX_APPROVERS), BeforeValidator(split_words)]
        | None
    ) = Field(default=None, description="People who may decide and stop, besides the owner.")
    lease_seconds: float = Field(default=10, ge=2, le=300)
    client_turn_id: Id | None = Field(default=None, description="A retry repeats it.")
    follows: Id | None = Field(default=None, description="Your finished turn on this request.")


class Diff(BaseModel):
    path: str
    old_text: str | None = Field(default=None, description="Left out for a new file.")
    new_text: str


class StepReport(BaseModel):
    """A field that is left out stays as it was."""

    id: Annotated[Id, Field(pattern=r"^[^/]*[^/.][^/]*$")]  # it has to fit in a path
    kind: StepKind | None = Field(default=None, description="For a new step, `tool` by default.")
    status: StepStatus | None = Field(default=None, description="At first `running`.")
    title: str | None = None
    input: JsonValue = None
    output: JsonValue = None
    diffs: list[Diff] | None = None
    entries: Annotated[list[JsonValue], Field(max_length=1000)] | None = None
    session: str | None = Field(
        default=None, description="What `allow_session` would cover. Empty if it is not on offer."
    )
    warning: str | None = Field(default=None, description="For whoever decides.")


class StepQuery(BaseModel):
    """Which of a turn's steps to give. By default, all."""

    after_revision: Count | None = Field(default=None, description="Those that changed since.")
    step: Id | None = None
    step_status: StepStatus | None = None


ALL_STEPS = StepQuery()


class UsageReport(BaseModel):
    """The turn's totals so far."""

    input_tokens: Tokens | None = None
    output_tokens: Tokens | None = None
    cost_usd: Dollars | None = None


class Progress(BaseModel):
    steps: Annotated[list[StepReport], Field(max_length=MAX_STEPS_AT_ONCE)] | None = None
    usage: UsageReport | None = None


class Ending(BaseModel):
    status: Literal["done", "failed", "stopped", "superseded"]
    error: str | None = None
    usage: UsageReport | None = None


class NewDecision(BaseModel):
    verdict: Verdict
    reason: Description | None = None
    message_id: Id | None = Field(
        default=None, description="For the agent: the message in which a person answered."
    )
