"""What keeps the cost of a request apart from the size of its caller's past."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

SPEAKER_CHANGES = """new.sender_id <> coalesce((
    SELECT sender_id FROM sender_runs WHERE conversation_id = new.conversation_id
    ORDER BY first_seq DESC LIMIT 1
), '')"""
START_RUN = """
INSERT INTO sender_runs (conversation_id, first_seq, sender_id, sent_before)
VALUES (new.conversation_id, new.seq, new.sender_id, coalesce((
    SELECT own.sent_before - own.first_seq + (
        SELECT first_seq FROM sender_runs
        WHERE conversation_id = own.conversation_id AND first_seq > own.first_seq
        ORDER BY first_seq LIMIT 1
    )
    FROM sender_runs own
    WHERE own.conversation_id = new.conversation_id AND own.sender_id = new.sender_id
    ORDER BY own.first_seq DESC LIMIT 1
), 0));"""
EARLIER_RUNS = """
INSERT INTO sender_runs (conversation_id, first_seq, sender_id, sent_before)
SELECT conversation_id, seq, sender_id, coalesce(sum(length) OVER (
    PARTITION BY conversation_id, sender_id ORDER BY seq
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
), 0)
FROM (
    SELECT conversation_id, seq, sender_id,
        lead(seq) OVER (PARTITION BY conversation_id ORDER BY seq) - seq AS length
    FROM (
        SELECT conversation_id, seq, sender_id,
            lag(sender_id, 1, '') OVER (PARTITION BY conversation_id ORDER BY seq) AS previous
        FROM messages
    ) AS each_message WHERE sender_id <> previous
) AS each_run"""


def upgrade() -> None:
    add_places_of_memberships()
    add_sender_runs()
    now = str(time.time_ns() // 1_000_000)  # earlier events count as written now
    op.add_column("events", sa.Column("created_at", NUMBER, nullable=False, server_default=now))
    op.add_column("agents", sa.Column("leaving_after", KEY))
    op.create_index("ix_agents_leaving_after", "agents", ["leaving_after"])


def add_places_of_memberships() -> None:
    for column in (
        sa.Column("joined_position", NUMBER, nullable=False, server_default="0"),
        sa.Column("left_position", NUMBER),
        sa.Column("settled", sa.Boolean, nullable=False, server_default=sa.false()),
    ):
        op.add_column("memberships", column)
    op.execute("CREATE INDEX seats ON events (audience, conversation_id, seq, type)")
    position = """(
        SELECT max(position) FROM events WHERE audience = memberships.agent_id
        AND conversation_id = memberships.conversation_id AND seq = memberships.{} AND type = '{}'
    )"""
    op.execute(
        f"""UPDATE memberships SET
        joined_position = coalesce({position.format("joined_seq", "seat.opened")}, 0),
        left_position = {position.format("left_seq", "seat.closed")},
        settled = left_seq IS NOT NULL AND delivered_seq >= left_seq"""
    )
    op.execute("DROP INDEX seats")
    for columns in (["agent_id", "left_seq"], ["agent_id", "settled", "left_position"]):
        op.create_index(f"ix_memberships_{'_'.join(columns)}", "memberships", columns)


def add_sender_runs() -> None:
    op.create_table(
        "sender_runs",
        sa.Column("conversation_id", KEY, nullable=False),
        sa.Column("first_seq", NUMBER, nullable=False),
        sa.Column("sender_id", KEY, nullable=False),
        sa.Column("sent_before", NUMBER, nullable=False),
        sa.PrimaryKeyConstraint("conversation_id", "first_seq", name="pk_sender_runs"),
        sqlite_with_rowid=False,
    )
    op.execute(EARLIER_RUNS)
    columns = ["conversation_id", "sender_id", "first_seq"]
    op.create_index(f"ix_sender_runs_{'_'.join(columns)}", "sender_runs", columns)
    trigger = "CREATE TRIGGER messages_start_runs AFTER INSERT ON messages FOR EACH ROW"
    if op.get_context().dialect.name == "sqlite":
        op.execute(f"{trigger} WHEN {SPEAKER_CHANGES} BEGIN {START_RUN} END")
    else:
        op.execute(
            f"""CREATE FUNCTION messages_start_runs() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN IF {SPEAKER_CHANGES} THEN {START_RUN} END IF; RETURN NULL; END $$"""
        )
        op.execute(f"{trigger} EXECUTE FUNCTION messages_start_runs()")
