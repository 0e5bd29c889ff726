"""Has the search index made again, now with file names and the parts of compound words."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    for name in ("rebuilt_through", "rebuild_end"):
        op.add_column("log_head", sa.Column(name, NUMBER, nullable=False, server_default="0"))
    op.execute("UPDATE log_head SET rebuild_end = indexed_through")
