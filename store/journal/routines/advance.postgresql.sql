-- Moves members' `delivered_seq` forward without the log's lock, so beside sends and not between
-- them. It does wait for other transactions, which may be working from those marks.
-- Each item is an agent, a conversation and a seq. It returns the items that it left alone.
CREATE FUNCTION {name}(own_schema text, own_epoch text, followed bigint, batch jsonb)
RETURNS int[] LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
AS $$
DECLARE
    item record;
    left_alone int[] := ARRAY[]::int[];
BEGIN
    PERFORM pg_advisory_xact_lock_shared({MARKS_LOCK});
    IF NOT EXISTS (
        SELECT FROM log_head, alembic_version
        WHERE cursor_epoch = own_epoch AND position >= followed AND version_num = own_schema
            AND expiry_seconds <> 0
    ) THEN
        RETURN NULL;
    END IF;
    FOR item IN
        SELECT ordinality::int - 1 AS n, value->>0 AS agent_id, value->>1 AS conversation_id,
            (value->>2)::bigint AS seq
        FROM jsonb_array_elements(batch) WITH ORDINALITY
    LOOP
        UPDATE memberships SET delivered_seq = greatest(delivered_seq, item.seq)
        WHERE (agent_id, conversation_id, joined_seq) = (
            SELECT agent_id, conversation_id, joined_seq FROM memberships
            WHERE agent_id = item.agent_id AND conversation_id = item.conversation_id
                AND left_seq IS NULL AND joined_seq <= item.seq
                -- Here an acknowledgement may expire a message, which takes the log's lock.
                AND (SELECT expiry_seconds FROM conversations WHERE id = item.conversation_id) <> 0
                AND NOT EXISTS (SELECT FROM kept WHERE conversation_id = item.conversation_id)
            FOR NO KEY UPDATE SKIP LOCKED  -- waiting for a send could deadlock with it
        );
        IF NOT FOUND THEN
            left_alone := left_alone || item.n;
        END IF;
    END LOOP;
    RETURN left_alone;
END $$
