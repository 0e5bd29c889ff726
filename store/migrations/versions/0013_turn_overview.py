"""What a client needs to follow a turn, and to sum one up, without reading all of its steps."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column("turn_steps", sa.Column("revision", NUMBER, nullable=False, server_default="0"))
    op.add_column("turns", sa.Column("revision", NUMBER, nullable=False, server_default="0"))
    for name in ("failed_count", "file_count", "dismissed_at"):
        op.add_column("turns", sa.Column(name, NUMBER))
