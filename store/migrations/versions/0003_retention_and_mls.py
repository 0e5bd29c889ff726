"""Retention, and encrypted groups."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def required(name: str, kind: Any, *extras: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *extras, nullable=False, **options)


def upgrade() -> None:
    _add_retention()
    _add_encryption()


def _add_retention() -> None:
    for table in ("log_head", "conversations"):
        op.add_column(table, required("expiry_seconds", NUMBER, server_default="-1"))
        op.add_column(table, required("expired_through", NUMBER, server_default="0"))
    op.add_column("log_head", sa.Column("unreviewed_after", KEY))
    timed = sa.text("expired_through > 0")
    op.create_index(
        "ix_conversations_timed",
        "conversations",
        ["id"],
        sqlite_where=timed,
        postgresql_where=timed,
    )
    op.create_index("ix_memberships_conversation_id", "memberships", ["conversation_id"])
    op.create_table(
        "fetched",
        required("id", KEY, primary_key=True),
        required("conversation_id", KEY, index=True),
        required("first_seq", NUMBER),
        required("last_seq", NUMBER),
        sa.Column("sender_id", KEY),
    )
    op.create_table(
        "kept",
        required("conversation_id", KEY, primary_key=True),
        required("seq", NUMBER, primary_key=True),
    )
    op.create_table(
        "tombstones",
        required("retry_key", sa.LargeBinary, primary_key=True),
        required("position", NUMBER),
        required("id", sa.Text),
        required("conversation_id", KEY),
        required("seq", NUMBER),
        required("created_at", NUMBER, index=True),
    )


def _add_encryption() -> None:
    op.add_column("agents", sa.Column("signing_key_fingerprint", sa.Text))
    op.add_column("groups", required("encryption", sa.Text, server_default="none"))
    op.add_column("messages", sa.Column("welcome", sa.Text))
    op.add_column("memberships", required("seated_seq", NUMBER, server_default="0"))
    op.execute("UPDATE memberships SET seated_seq = joined_seq")
    op.create_table(
        "mls_states",
        required("group_id", KEY, sa.ForeignKey("groups.id"), primary_key=True),
        required("mls_group_id", sa.Text),
        required("epoch", NUMBER),
        required("pending_removals", sa.JSON),
        required("group_info", sa.Text),
    )
    op.create_table(
        "key_packages",
        required("agent_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("digest", sa.LargeBinary, primary_key=True),
        sa.Column("package", sa.Text),
        required("last_resort", sa.Boolean),
        required("created_at", NUMBER),
    )
