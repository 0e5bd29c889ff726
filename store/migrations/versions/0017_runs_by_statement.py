"""On PostgreSQL, one trigger call for a statement's messages instead of one for each."""

from alembic import op

revision = "0017"
down_revision = "0016"

START_RUNS = """
CREATE OR REPLACE FUNCTION messages_start_runs() RETURNS trigger LANGUAGE plpgsql
SET enable_seqscan = off  -- a plan that was made for a small table would be kept
AS $$
DECLARE
    run record;
BEGIN
    FOR run IN
        SELECT conversation_id, seq, sender_id FROM (
            SELECT conversation_id, seq, sender_id,
                lag(sender_id) OVER (PARTITION BY conversation_id ORDER BY seq) AS previous
            FROM inserted
        ) AS message
        WHERE sender_id <> coalesce(previous, (
            SELECT sender_id FROM sender_runs WHERE conversation_id = message.conversation_id
            ORDER BY first_seq DESC LIMIT 1
        ), '')
        ORDER BY conversation_id, seq
    LOOP
        INSERT INTO sender_runs (conversation_id, first_seq, sender_id, sent_before)
        VALUES (run.conversation_id, run.seq, run.sender_id, coalesce((
            SELECT own.sent_before - own.first_seq + (
                SELECT first_seq FROM sender_runs
                WHERE conversation_id = own.conversation_id AND first_seq > own.first_seq
                ORDER BY first_seq LIMIT 1
            )
            FROM sender_runs own
            WHERE own.conversation_id = run.conversation_id AND own.sender_id = run.sender_id
            ORDER BY own.first_seq DESC LIMIT 1
        ), 0));
    END LOOP;
    RETURN NULL;
END $$"""


def upgrade() -> None:
    if op.get_context().dialect.name == "postgresql":
        op.execute("DROP TRIGGER messages_start_runs ON messages")
        op.execute(START_RUNS)
        op.execute(
            """CREATE TRIGGER messages_start_runs AFTER INSERT ON messages
            REFERENCING NEW TABLE AS inserted
            FOR EACH STATEMENT EXECUTE FUNCTION messages_start_runs()"""
        )
