"""Invitations, sign-in links, keys of devices, and Web Push."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for table, flag in (
        ("agents", "can_invite"),
        ("api_keys", "is_device"),
        ("webhooks", "hides_text"),
    ):
        op.add_column(table, sa.Column(flag, sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("webhooks", sa.Column("key_hash", sa.LargeBinary))
    for name in ("device_key", "console_url"):
        op.add_column("webhooks", sa.Column(name, sa.Text))
    op.create_table(
        "server_secrets",
        sa.Column("name", KEY, nullable=False),
        sa.Column("value", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_server_secrets"),
    )
    add_codes()


def add_codes() -> None:
    op.create_table(
        "one_time_codes",
        *(sa.Column(name, KEY, nullable=False) for name in ("id", "kind")),
        sa.Column("code_hash", sa.LargeBinary, nullable=False),
        *(sa.Column(name, KEY) for name in ("agent_id", "group_id", "key_id")),
        *(sa.Column(name, sa.LargeBinary) for name in ("maker_key_hash", "attempt_hash")),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
        sa.Column("used_at", NUMBER),
        *(sa.Column(name, NUMBER, nullable=False) for name in ("expires_at", "created_at")),
        sa.PrimaryKeyConstraint("id", name="pk_one_time_codes"),
        sa.UniqueConstraint("code_hash", name="uq_one_time_codes_code_hash"),
    )
    op.create_index("ix_one_time_codes_expires_at", "one_time_codes", ["expires_at"])
    op.create_index(
        "ix_one_time_codes_agent_id_kind_expires_at",
        "one_time_codes",
        ["agent_id", "kind", "expires_at"],
    )
