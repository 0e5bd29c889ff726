"""People and owners, further keys, turn limits, replies and corrections."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

# Only a message that is still owed to someone can end a wait.
STILL_OWED = """FROM messages JOIN (
    SELECT conversation_id AS id, min(delivered_seq) AS passed FROM memberships
    WHERE left_seq IS NULL GROUP BY conversation_id
) AS owed ON messages.conversation_id = owed.id AND messages.seq > owed.passed"""
PAGE = 1000


def upgrade() -> None:
    add_columns()
    add_keys()
    add_addressees()
    op.create_table(
        "message_versions",
        sa.Column("position", NUMBER, nullable=False),
        sa.Column("replaced_at", NUMBER, nullable=False),
        sa.Column("size", NUMBER, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("replaced_by", "type", "meta")),
        sa.Column("content", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("position", "replaced_at", name="pk_message_versions"),
    )


def add_columns() -> None:
    for table, flag in (
        ("agents", "is_human"),
        ("agents", "suspended_by_owner"),
        ("groups", "agents_paused"),
        ("carriers", "withdrawn"),
    ):
        op.add_column(table, sa.Column(flag, sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("agents", sa.Column("owner", KEY))
    op.create_index("ix_agents_owner_handle", "agents", ["owner", "handle"])
    op.add_column("groups", sa.Column("max_agent_turns", NUMBER))
    op.add_column(
        "conversations", sa.Column("agent_turns", NUMBER, nullable=False, server_default="0")
    )
    for table in ("messages", "evidence"):
        op.add_column(table, sa.Column("quiet", sa.Boolean))
        for column in ("reply_to_seq", "edited_at", "retracted_at"):
            op.add_column(table, sa.Column(column, NUMBER))
    move_version("agents_is_human_moves_version", "UPDATE OF is_human ON agents", "new.id")


def add_keys() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", KEY, nullable=False),
        sa.Column("agent_id", KEY, nullable=False),
        sa.Column("key_hash", sa.LargeBinary, nullable=False),
        sa.Column("label", sa.Text),
        sa.Column("scope", sa.Text, nullable=False),
        sa.Column("expires_at", NUMBER),
        sa.Column("created_at", NUMBER, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
        sa.ForeignKeyConstraint(["agent_id"], ["agents.id"], name="fk_api_keys_agent_id"),
        sa.UniqueConstraint("key_hash", name="uq_api_keys_key_hash"),
    )
    op.create_index("ix_api_keys_agent_id", "api_keys", ["agent_id"])
    move_version("api_keys_change_moves_version", "UPDATE ON api_keys", "old.agent_id")
    move_version("api_keys_delete_moves_version", "DELETE ON api_keys", "old.agent_id")


def add_addressees() -> None:
    table = op.create_table(
        "addressees",
        sa.Column("position", NUMBER, nullable=False),
        sa.Column("handle", KEY, nullable=False),
        sa.Column("conversation_id", KEY, nullable=False),
        sa.Column("seq", NUMBER, nullable=False),
        sa.PrimaryKeyConstraint("position", "handle", name="pk_addressees"),
        sqlite_with_rowid=False,
    )
    op.execute(
        f"""INSERT INTO addressees SELECT position, agents.handle, conversation_id, seq {STILL_OWED}
        JOIN directs ON directs.id = conversation_id JOIN agents
        ON agents.id = CASE sender_id WHEN opener_id THEN recipient_id ELSE opener_id END"""
    )
    mentioning = sa.text(
        f"""SELECT position, conversation_id, seq, context {STILL_OWED}
        JOIN groups ON groups.id = conversation_id WHERE context NOT LIKE :none"""
    )
    connection = op.get_bind()
    for rows in connection.execute(mentioning, {"none": '%"mentions":[]%'}).partitions(PAGE):
        found = [
            {"position": position, "handle": handle, "conversation_id": group, "seq": seq}
            for position, group, seq, context in rows
            for handle in set(json.loads(context)["mentions"])
        ]
        op.bulk_insert(table, found)
    columns = ["conversation_id", "handle", "seq"]
    op.create_index(f"ix_addressees_{'_'.join(columns)}", "addressees", columns)


def move_version(name: str, change: str, agent_id: str) -> None:
    step = f"UPDATE agents SET version = version + 1 WHERE id = {agent_id};"
    trigger = f"CREATE TRIGGER {name} AFTER {change} FOR EACH ROW"
    if op.get_context().dialect.name == "sqlite":
        op.execute(f"{trigger} BEGIN {step} END")
    else:
        body = f"BEGIN {step} RETURN NULL; END"
        op.execute(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
        op.execute(f"{trigger} EXECUTE FUNCTION {name}()")
