"""The limits under which messages were sent, and the messages that outlive a stricter one."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, autoincrement=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "past_limits",
        *required(KEY, "conversation_id"),
        *required(NUMBER, "last_seq", "expiry_seconds"),
        sa.PrimaryKeyConstraint("conversation_id", "last_seq", name="pk_past_limits"),
    )
    op.create_table(
        "evidence",
        *required(NUMBER, "position", "seq", "size", "created_at"),
        *required(KEY, "conversation_id", "sender_id"),
        *required(sa.Text, "id", "sender", "client_msg_id", "type", "meta", "content"),
        sa.PrimaryKeyConstraint("position", name="pk_evidence"),
    )
    op.create_index(
        "ix_evidence_conversation_id_seq", "evidence", ["conversation_id", "seq"], unique=True
    )
