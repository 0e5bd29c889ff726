"""Turns, their steps, each day's usage, and an agent's budget."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("agents", sa.Column("daily_budget", NUMBER))
    op.add_column("agents", sa.Column("last_owner", KEY))
    op.create_index("ix_agents_last_owner", "agents", ["last_owner"])
    add_turns()
    add_steps()
    op.create_table(
        "usage_days",
        *required(KEY, "agent_id"),
        *required(NUMBER, "day turns input_tokens output_tokens cost"),
        sa.PrimaryKeyConstraint("agent_id", "day", name="pk_usage_days"),
        sa.ForeignKeyConstraint(["agent_id"], ["agents.id"], name="fk_usage_days_agent_id"),
    )


def add_turns() -> None:
    op.create_table(
        "turns",
        *required(KEY, "id agent_id conversation_id status"),
        *required(NUMBER, "position request_seq from_seq through_seq read_count attempt losses"),
        *required(NUMBER, "lease_ms lease_until started_at input_tokens output_tokens cost"),
        *required(NUMBER, "step_count step_bytes steps_left_out approval_count waiting_count"),
        *required(NUMBER, "request_gone"),
        *required(sa.Text(), "agent asker approvers announced details"),
        *optional(KEY, "client_turn_id follows"),
        *optional(NUMBER, "ended_at reply_seq"),
        *optional(sa.Text(), "end_reason stopped_by error"),
        sa.PrimaryKeyConstraint("id", name="pk_turns"),
        sa.ForeignKeyConstraint(["agent_id"], ["agents.id"], name="fk_turns_agent_id"),
        sa.ForeignKeyConstraint(
            ["conversation_id"], ["conversations.id"], name="fk_turns_conversation_id"
        ),
        postgresql_with={"fillfactor": 50},
    )
    partial("turns", "live", "status = 'live'", "conversation_id agent_id", unique=True)
    partial("turns", "doubtful", "details = 'doubtful'", "conversation_id")
    partial("turns", "shown", "request_gone = 0", "conversation_id position")
    partial("turns", "shown_by_status", "request_gone = 0", "conversation_id status position")
    for columns in (
        "conversation_id agent_id position",
        "conversation_id request_seq agent_id position",
        "agent_id position",
        "agent_id status position",
        "agent_id client_turn_id",
    ):
        name, is_unique = f"ix_turns_{columns.replace(' ', '_')}", "client" in columns
        op.create_index(name, "turns", columns.split(), unique=is_unique)


def add_steps() -> None:
    op.create_table(
        "turn_steps",
        *required(KEY, "turn_id id"),
        *required(NUMBER, "number"),
        *required(sa.Text(), "kind status"),
        *optional(NUMBER, "waited_after decided_at"),
        *optional(KEY, "message_id"),
        *optional(sa.Text(), "verdict decided_by reason"),
        *required(sa.Text(), "details"),  # last, so that SQLite reads the rest without it
        sa.PrimaryKeyConstraint("turn_id", "id", name="pk_turn_steps"),
        sa.ForeignKeyConstraint(["turn_id"], ["turns.id"], name="fk_turn_steps_turn_id"),
    )
    partial("turn_steps", "approvals", "waited_after IS NOT NULL", "turn_id")
    partial("turn_steps", "message_id", "message_id IS NOT NULL", "message_id", unique=True)


def required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def partial(table: str, name: str, where: str, columns: str, unique: bool = False) -> None:
    condition = sa.text(where)
    op.create_index(
        f"ix_{table}_{name}",
        table,
        columns.split(),
        unique=unique,
        sqlite_where=condition,
        postgresql_where=condition,
    )
