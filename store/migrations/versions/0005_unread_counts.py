"""What lets an unread count be worked out, instead of counted."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column(
        "conversations",
        sa.Column("any_fetched", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.execute(
        """UPDATE conversations SET any_fetched = true
        WHERE id IN (SELECT conversation_id FROM fetched)
        OR last_seq > (SELECT count(*) FROM messages WHERE conversation_id = conversations.id)"""
    )
    op.add_column(
        "memberships", sa.Column("exempt_unread", NUMBER, nullable=False, server_default="0")
    )
    op.execute(
        """UPDATE memberships SET exempt_unread = (
            SELECT count(*) FROM messages m
            WHERE m.conversation_id = memberships.conversation_id AND m.seq > memberships.read_seq
            AND (m.sender_id = memberships.agent_id OR EXISTS (
                SELECT 1 FROM hidden h
                WHERE h.conversation_id = m.conversation_id AND h.seq = m.seq
                AND h.agent_id = memberships.agent_id
            ))
        ) WHERE left_seq IS NULL AND exempt_seq > read_seq"""
    )
