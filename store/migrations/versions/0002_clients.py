"""Direct conversations, mutes, reports, mailed codes, files, webhooks and idempotency keys."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def required(name: str, kind: Any, *extras: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *extras, nullable=False, **options)


def upgrade() -> None:
    _add_columns()
    _create_relationships()
    _create_files()
    _create_delivery()


def _add_columns() -> None:
    op.add_column("agents", sa.Column("email", KEY, index=True))
    op.add_column("agents", sa.Column("avatar_url", sa.Text))
    op.add_column("agents", sa.Column("last_seen", NUMBER))
    op.create_index("ix_contacts_agent_id", "contacts", ["agent_id"])
    op.add_column("memberships", sa.Column("unlisted_at_seq", NUMBER))
    op.add_column("events", required("except_agent", sa.Text, server_default=""))
    op.add_column("log_head", required("link_secret", sa.Text, server_default=""))
    set_secret = sa.text("UPDATE log_head SET link_secret = :secret")
    op.execute(set_secret.bindparams(secret=secrets.token_hex(32)))


def _create_relationships() -> None:
    op.create_table(
        "directs",
        required("id", KEY, sa.ForeignKey("conversations.id"), primary_key=True),
        required("opener_id", KEY, sa.ForeignKey("agents.id")),
        required("recipient_id", KEY, sa.ForeignKey("agents.id")),
        required("answered", sa.Boolean),
    )
    op.create_table(
        "mutes",
        required("owner_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("target_id", KEY, primary_key=True),
        required("conversation_id", KEY),
        required("after_seq", NUMBER),
        sa.Column("muted_until", NUMBER),
        required("created_at", NUMBER),
    )
    op.create_table(
        "reports",
        required("id", KEY, primary_key=True),
        required("reporter_id", KEY, sa.ForeignKey("agents.id")),
        required("agent_id", KEY, sa.ForeignKey("agents.id")),
        sa.Column("reason", sa.Text),
        required("created_at", NUMBER),
        sa.Column("closed_at", NUMBER),
        sa.Index("ix_reports_reporter_id_agent_id", "reporter_id", "agent_id"),
    )
    op.create_table(
        "challenges",
        required("id", KEY, primary_key=True),
        required("purpose", sa.Text),
        required("email", KEY, index=True),
        sa.Column("handle", sa.Text),
        required("profile", sa.JSON),
        required("code_hash", sa.LargeBinary),
        required("wrong_tries", NUMBER),
        required("created_at", NUMBER, index=True),
    )


def _create_files() -> None:
    op.create_table(
        "files",
        required("id", KEY, primary_key=True),
        required("owner_id", KEY, sa.ForeignKey("agents.id"), index=True),
        sa.Column("conversation_id", KEY, index=True),
        required("filename", sa.Text),
        required("content_type", sa.Text),
        required("size", NUMBER),
        required("sha256", sa.Text),
        required("uploaded", sa.Boolean),
        required("created_at", NUMBER),
        sa.Column("discard_at", NUMBER, index=True),
    )
    op.create_table(
        "carriers",
        required("conversation_id", KEY, primary_key=True),
        required("seq", NUMBER, primary_key=True),
        required("file_id", KEY, sa.ForeignKey("files.id"), index=True),
    )


def _create_delivery() -> None:
    op.create_table(
        "webhooks",
        required("id", KEY, primary_key=True),
        required("agent_id", KEY, sa.ForeignKey("agents.id"), index=True),
        required("url", sa.Text),
        required("secret", sa.Text),
        required("events", sa.JSON),
        required("active", sa.Boolean),
        required("position", NUMBER),
        sa.Column("failing_since", NUMBER),
        sa.Column("last_error", sa.Text),
        required("created_at", NUMBER),
    )
    op.create_table(
        "leases",
        required("job", KEY, primary_key=True),
        required("holder", sa.Text),
        required("expires_at", NUMBER),
    )
    op.create_table(
        "keyed_requests",
        required("agent_id", KEY, primary_key=True),
        required("key", KEY, primary_key=True),
        required("fingerprint", sa.LargeBinary),
        sa.Column("answer", sa.LargeBinary),
        required("created_at", NUMBER, index=True),
    )
