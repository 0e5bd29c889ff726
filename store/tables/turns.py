"""Turns, their steps, and what each agent has spent."""

from sqlalchemy import Index, Text, text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


def _partial(name: str, where: str, *columns: str, unique: bool = False) -> Index:
    condition = text(where)
    return Index(
        f"ix_turns_{name}",
        *columns,
        unique=unique,
        sqlite_where=condition,
        postgresql_where=condition,
    )


class Turn(SQLModel, table=True):
    """A heartbeat changes no column that is in an index."""

    __tablename__ = "turns"
    __table_args__ = (
        _partial("live", "status = 'live'", "conversation_id", "agent_id", unique=True),
        _partial("doubtful", "details = 'doubtful'", "conversation_id"),
        # A member's list must not have to step over the turns whose requests have gone.
        _partial("shown", "request_gone = 0", "conversation_id", "position"),
        _partial("shown_by_status", "request_gone = 0", "conversation_id", "status", "position"),
        Index(None, "conversation_id", "agent_id", "position"),
        Index(None, "conversation_id", "request_seq", "agent_id", "position"),
        Index(None, "agent_id", "position"),
        Index(None, "agent_id", "status", "position"),
        Index(None, "agent_id", "client_turn_id", unique=True),
        # A batch may renew every turn on a page. One that had to move would touch each index.
        {"postgresql_with": {"fillfactor": 50}},
    )

    id: str = Field(sa_type=KEY, primary_key=True)
    position: int = Field(sa_type=NUMBER)  # in the log, of the frame that told of its start
    agent_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    agent: str = Field(sa_type=Text)  # its handle
    conversation_id: str = Field(sa_type=KEY, foreign_key="conversations.id")
    request_seq: int = Field(sa_type=NUMBER)
    from_seq: int = Field(sa_type=NUMBER)
    through_seq: int = Field(sa_type=NUMBER)
    read_count: int = Field(sa_type=NUMBER)  # see `store.turns.access`
    asker: str = Field(sa_type=Text)
    approvers: str = Field(sa_type=Text)  # handles, separated by spaces
    client_turn_id: str | None = Field(default=None, sa_type=KEY)
    follows: str | None = Field(default=None, sa_type=KEY)
    attempt: int = Field(sa_type=NUMBER)
    losses: int = Field(sa_type=NUMBER)  # how many turns its request had lost before it
    status: str = Field(sa_type=KEY)  # `live`, or a final one; see `store.turns.states`
    announced: str = Field(default="", sa_type=Text)  # the status in its last stored frame
    end_reason: str | None = Field(default=None, sa_type=Text)
    stopped_by: str | None = Field(default=None, sa_type=Text)
    lease_ms: int = Field(sa_type=NUMBER)
    lease_until: int = Field(sa_type=NUMBER)
    started_at: int = Field(sa_type=NUMBER)
    ended_at: int | None = Field(default=None, sa_type=NUMBER)
    reply_seq: int | None = Field(default=None, sa_type=NUMBER)
    input_tokens: int = Field(default=0, sa_type=NUMBER)
    output_tokens: int = Field(default=0, sa_type=NUMBER)
    cost: int = Field(default=0, sa_type=NUMBER)  # in billionths of a dollar
    step_count: int = Field(default=0, sa_type=NUMBER)
    step_bytes: int = Field(default=0, sa_type=NUMBER)
    steps_left_out: int = Field(default=0, sa_type=NUMBER)
    approval_count: int = Field(default=0, sa_type=NUMBER)  # steps that have ever waited
    waiting_count: int = Field(default=0, sa_type=NUMBER)
    request_gone: int = Field(default=0, sa_type=NUMBER)  # 1 once that message is deleted
    details: str = Field(default="kept", sa_type=Text)  # see `store.turns.erasing`
    error: str | None = Field(default=None, sa_type=Text)
    revision: int = Field(default=0, sa_type=NUMBER)  # it grows whenever steps change
    failed_count: int | None = Field(default=None, sa_type=NUMBER)  # see `store.turns.tally`
    file_count: int | None = Field(default=None, sa_type=NUMBER)
    dismissed_at: int | None = Field(default=None, sa_type=NUMBER)  # by the owner, after a failure


class TurnStep(SQLModel, table=True):
    __tablename__ = "turn_steps"
    __table_args__ = (
        Index(
            "ix_turn_steps_approvals",
            "turn_id",
            sqlite_where=text("waited_after IS NOT NULL"),
            postgresql_where=text("waited_after IS NOT NULL"),
        ),
        Index(
            "ix_turn_steps_message_id",
            "message_id",
            unique=True,
            sqlite_where=text("message_id IS NOT NULL"),
            postgresql_where=text("message_id IS NOT NULL"),
        ),
    )

    turn_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="turns.id")
    id: str = Field(sa_type=KEY, primary_key=True)
    number: int = Field(sa_type=NUMBER)  # its place in the turn
    kind: str = Field(sa_type=Text)
    status: str = Field(sa_type=Text)
    waited_after: int | None = Field(default=None, sa_type=NUMBER)  # the log's head at the time
    verdict: str | None = Field(default=None, sa_type=Text)
    decided_by: str | None = Field(default=None, sa_type=Text)
    decided_at: int | None = Field(default=None, sa_type=NUMBER)
    message_id: str | None = Field(default=None, sa_type=KEY)  # the answer in the chat
    reason: str | None = Field(default=None, sa_type=Text)
    details: str = Field(sa_type=Text)  # JSON
    revision: int = Field(default=0, sa_type=NUMBER)  # the turn's, when this step last changed


class UsageDay(SQLModel, table=True):
    """The turns that ended on one day. Nothing is ever taken off it."""

    __tablename__ = "usage_days"

    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    day: int = Field(sa_type=NUMBER, primary_key=True)  # since 1970, UTC
    turns: int = Field(default=0, sa_type=NUMBER)
    input_tokens: int = Field(default=0, sa_type=NUMBER)
    output_tokens: int = Field(default=0, sa_type=NUMBER)
    cost: int = Field(default=0, sa_type=NUMBER)
