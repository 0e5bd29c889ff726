"""Versions of agents and conversations, which the database itself moves when they change."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

ANY_CHANGE = ("INSERT", "UPDATE", "DELETE")
# The table that changes, how, the table whose version moves, and the column that names its row.
WATCHED = [
    ("agents", ["UPDATE OF handle, key_hash, display_name, status, inbox_mode"], "agents", "id"),
    ("blocks", ANY_CHANGE, "agents", "owner_id"),
    ("contacts", ANY_CHANGE, "agents", "owner_id"),
    ("conversations", ["UPDATE OF member_count, expiry_seconds"], "conversations", "id"),
    ("directs", ANY_CHANGE, "conversations", "id"),
    ("groups", ANY_CHANGE, "conversations", "id"),
    ("mls_states", ANY_CHANGE, "conversations", "group_id"),
    (
        "memberships",
        ["INSERT", "UPDATE OF joined_seq, left_seq, role", "DELETE"],
        "conversations",
        "conversation_id",
    ),
]


def upgrade() -> None:
    for table, column in (
        ("agents", "version"),
        ("conversations", "version"),
        ("log_head", "written_at"),
    ):
        op.add_column(table, sa.Column(column, NUMBER, nullable=False, server_default="0"))
    op.create_index("ix_directs_opener_id_recipient_id", "directs", ["opener_id", "recipient_id"])
    for table, changes, owner, column in WATCHED:
        for change in changes:
            row = "old" if change == "DELETE" else "new"
            step = f"UPDATE {owner} SET version = version + 1 WHERE id = {row}.{column};"
            create_trigger(f"{table}_{change[:6].lower()}_moves_version", change, table, step)


def create_trigger(name: str, change: str, table: str, step: str) -> None:
    trigger = f"CREATE TRIGGER {name} AFTER {change} ON {table} FOR EACH ROW"
    if op.get_context().dialect.name == "sqlite":
        op.execute(f"{trigger} BEGIN {step} END")
    else:
        body = f"BEGIN {step} RETURN NULL; END"
        op.execute(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
        op.execute(f"{trigger} EXECUTE FUNCTION {name}()")
