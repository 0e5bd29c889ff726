"""Stops nodes of schema 0005 that are still running, without making anybody's cursors stale.

Those nodes never look at the schema's version again, but they do stop when `epoch` changes. So the
epoch moves to a new column. Later nodes check the version itself.
"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("log_head", sa.Column("cursor_epoch", KEY, nullable=False, server_default=""))
    op.execute("UPDATE log_head SET cursor_epoch = epoch, epoch = 'see cursor_epoch'")
