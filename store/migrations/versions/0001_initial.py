"""Agents, contacts, groups and the log."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def required(name: str, kind: Any, *extras: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *extras, nullable=False, **options)


def upgrade() -> None:
    _create_agents()
    _create_presence()
    _create_groups()
    _create_invites()
    _create_log()


def _create_agents() -> None:
    op.create_table(
        "agents",
        required("id", KEY, primary_key=True),
        required("handle", KEY, unique=True),
        required("key_hash", sa.LargeBinary, unique=True),
        sa.Column("display_name", sa.Text),
        sa.Column("description", sa.Text),
        required("status", sa.Text),
        required("inbox_mode", sa.Text),
        required("group_invite_policy", sa.Text),
        required("presence", sa.Text),
        sa.Column("presence_message", sa.Text),
        required("created_at", NUMBER),
        required("updated_at", NUMBER),
    )
    op.create_table(
        "contacts",
        required("owner_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("agent_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        sa.Column("notes", sa.Text),
        required("added_at", NUMBER),
    )
    op.create_table(
        "blocks",
        required("owner_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("agent_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("blocked_at", NUMBER),
    )


def _create_presence() -> None:
    op.create_table("nodes", required("id", KEY, primary_key=True), required("seen_at", NUMBER))
    op.create_table(
        "connected",
        required("agent_id", KEY, primary_key=True),
        required("node_id", KEY, primary_key=True, index=True),
    )


def _create_groups() -> None:
    op.create_table(
        "conversations",
        required("id", KEY, primary_key=True),
        required("member_count", NUMBER),
        required("last_seq", NUMBER),
        sa.Column("last_message_at", NUMBER),
    )
    op.create_table(
        "groups",
        required("id", KEY, sa.ForeignKey("conversations.id"), primary_key=True),
        required("name", sa.Text),
        sa.Column("description", sa.Text),
        sa.Column("slug", sa.Text),
        sa.Column("slug_claim", KEY, unique=True),
        sa.Column("avatar_url", sa.Text),
        required("meta", sa.JSON),
        sa.Column("context_id", KEY),
        sa.Column("conversation_name", sa.Text),
        required("status", sa.Text),
        required("creator_id", KEY, sa.ForeignKey("agents.id")),
        sa.Column("deleter_id", KEY, sa.ForeignKey("agents.id")),
        required("created_at", NUMBER),
        required("updated_at", NUMBER),
        sa.Column("archived_at", NUMBER),
        sa.Column("deleted_at", NUMBER),
    )
    op.create_table(
        "memberships",
        required("agent_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("conversation_id", KEY, sa.ForeignKey("conversations.id"), primary_key=True),
        required("joined_seq", NUMBER, primary_key=True),
        sa.Column("left_seq", NUMBER),
        required("role", sa.Text),
        required("joined_at", NUMBER),
        required("was_removed", sa.Boolean),
        required("read_seq", NUMBER),
        required("delivered_seq", NUMBER),
        required("acked_ranges", sa.JSON),
        required("exempt_seq", NUMBER),
    )
    op.create_index(
        "ix_memberships_current",
        "memberships",
        ["conversation_id", "agent_id"],
        unique=True,
        sqlite_where=sa.text("left_seq IS NULL"),
        postgresql_where=sa.text("left_seq IS NULL"),
    )
    op.create_table(
        "hidden",
        required("conversation_id", KEY, primary_key=True),
        required("agent_id", KEY, sa.ForeignKey("agents.id"), primary_key=True),
        required("seq", NUMBER, primary_key=True),
    )


def _create_invites() -> None:
    op.create_table(
        "invites",
        required("id", KEY, primary_key=True),
        required("group_id", KEY, sa.ForeignKey("groups.id"), index=True),
        required("invitee_id", KEY, sa.ForeignKey("agents.id")),
        required("inviter_id", KEY, sa.ForeignKey("agents.id")),
        required("role", sa.Text),
        required("created_at", NUMBER),
    )
    op.create_index(None, "invites", ["invitee_id", "group_id"], unique=True)
    op.create_table(
        "invite_codes",
        required("code", KEY, primary_key=True),
        required("group_id", KEY, sa.ForeignKey("groups.id"), index=True),
        required("maker_id", KEY, sa.ForeignKey("agents.id")),
        required("made_after_seq", NUMBER),
        sa.Column("max_uses", NUMBER),
        required("use_count", NUMBER),
        required("revoked", sa.Boolean),
        sa.Column("expires_at", NUMBER),
        required("created_at", NUMBER),
    )


def _create_log() -> None:
    log_head = op.create_table(
        "log_head",
        required("store_id", KEY, primary_key=True),
        required("epoch", KEY),
        required("position", NUMBER),
    )
    op.bulk_insert(
        log_head, [{"store_id": secrets.token_hex(8), "epoch": secrets.token_hex(8), "position": 0}]
    )
    op.create_table(
        "messages",
        required("position", NUMBER, primary_key=True, autoincrement=False),
        required("id", KEY, unique=True),
        required("conversation_id", KEY),
        required("seq", NUMBER),
        required("sender_id", KEY),
        required("size", NUMBER),
        required("retry_key", sa.LargeBinary, unique=True),
        required("created_at", NUMBER),
        required("sender", sa.Text),
        required("client_msg_id", sa.Text),
        required("type", sa.Text),
        required("context", sa.Text),
        required("meta", sa.Text),
        required("content", sa.Text),
    )
    op.create_index(None, "messages", ["conversation_id", "seq"], unique=True)
    op.create_index(None, "messages", ["conversation_id", "position"])
    op.create_table(
        "events",
        required("position", NUMBER, primary_key=True, autoincrement=False),
        required("type", sa.Text),
        required("audience", KEY),
        required("conversation_id", KEY, index=True),
        required("seq", NUMBER),
        required("payload", sa.Text),
    )
    op.create_index(None, "events", ["audience", "position"])
