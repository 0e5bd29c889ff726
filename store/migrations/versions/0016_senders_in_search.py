"""Has the search index made again, now with each message's sender."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("UPDATE log_head SET rebuilt_through = 0, rebuild_end = indexed_through")
