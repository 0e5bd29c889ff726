"""Schedules and incoming webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    add_schedules()
    add_hooks()


def add_schedules() -> None:
    op.create_table(
        "schedules",
        sa.Column("id", KEY, nullable=False),
        reference("schedules", "agent_id", "agents"),
        reference("schedules", "conversation_id", "conversations"),
        sa.Column("key_hash", sa.LargeBinary, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("type", "content")),
        *(sa.Column(name, sa.Text) for name in ("name", "cron", "timezone")),
        *(sa.Column(name, NUMBER, nullable=False) for name in ("next_at", "try_at", "created_at")),
        sa.PrimaryKeyConstraint("id", name="pk_schedules"),
    )
    op.create_index("ix_schedules_try_at", "schedules", ["try_at"])
    op.create_index(
        "ix_schedules_agent_id_conversation_id", "schedules", ["agent_id", "conversation_id"]
    )


def add_hooks() -> None:
    op.add_column("agents", sa.Column("made_by", KEY))
    op.create_index("ix_agents_made_by", "agents", ["made_by"])
    op.create_table(
        "hooks",
        sa.Column("id", KEY, nullable=False),
        reference("hooks", "group_id", "groups"),
        reference("hooks", "sender_id", "agents"),
        reference("hooks", "maker_id", "agents"),
        sa.Column("secret_hash", sa.LargeBinary, nullable=False),
        sa.Column("last_used_at", NUMBER),
        sa.Column("created_at", NUMBER, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_hooks"),
        sa.UniqueConstraint("secret_hash", name="uq_hooks_secret_hash"),
    )
    op.create_index("ix_hooks_group_id", "hooks", ["group_id"])


def reference(table: str, column: str, target: str) -> sa.Column[str]:
    key = sa.ForeignKey(f"{target}.id", name=f"fk_{table}_{column}")
    return sa.Column(column, KEY, key, nullable=False)
