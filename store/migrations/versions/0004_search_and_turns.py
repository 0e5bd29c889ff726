"""The search index, and who spoke last in each conversation."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def required(name: str, kind: Any, *extras: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *extras, nullable=False, **options)


def upgrade() -> None:
    op.add_column("conversations", required("speaker_id", sa.Text, server_default=""))
    op.add_column("conversations", required("speaker_seq", NUMBER, server_default="0"))
    op.add_column("conversations", required("previous_speaker_seq", NUMBER, server_default="0"))
    op.execute("UPDATE conversations SET speaker_seq = last_seq")

    op.add_column("log_head", required("indexed_through", NUMBER, server_default="0"))
    if op.get_context().dialect.name == "sqlite":
        op.execute(
            "CREATE VIRTUAL TABLE search_index"
            " USING fts5(terms, tokenize = 'ascii', detail = none, columnsize = 0)"
        )
    else:
        op.execute("CREATE TABLE search_index (rowid bigint PRIMARY KEY, terms tsvector NOT NULL)")
        op.execute("CREATE INDEX ix_search_index_terms ON search_index USING gin (terms)")
