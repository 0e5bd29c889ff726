-- Stores a batch of messages as one statement, so the log's lock is never held across the network.
-- It only compares, numbers and writes. `store/journal/append.py` describes its rows and outcomes,
-- and append.sqlite.sql takes the same steps.
CREATE FUNCTION {name}(own_schema text, own_epoch text, followed bigint, now bigint, batch jsonb)
RETURNS bigint[] LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off  -- a plan that was made for an empty table would be kept
AS $$
DECLARE
    head log_head;
    chat conversations;
    new record;
    others_seq bigint;
    turns bigint;
    outcome int;
    stale_senders text[] := ARRAY[]::text[];
    outcomes bigint[] := ARRAY[]::bigint[];
    last_position bigint;
BEGIN
    SELECT * INTO head FROM log_head FOR UPDATE;
    IF head.cursor_epoch <> own_epoch OR head.position < followed
        OR NOT EXISTS (SELECT FROM alembic_version WHERE version_num = own_schema)
    THEN
        RETURN NULL;
    END IF;
    last_position := head.position;
    IF head.written_at - now BETWEEN 0 AND {MAX_CLOCK_LEAD_MS} THEN
        now := head.written_at;
    END IF;

    FOR new IN SELECT {columns} FROM jsonb_array_elements(batch) AS item LOOP
        SELECT * INTO chat FROM conversations WHERE id = new.conversation_id;
        others_seq := CASE chat.speaker_id
            WHEN new.sender_id THEN chat.previous_speaker_seq ELSE chat.speaker_seq END;
        outcome := CASE
            WHEN new.sender_id = ANY (stale_senders)
                OR new.server_expiry <> head.expiry_seconds
                OR new.conversation_version <> chat.version
                OR new.sender_version <> (SELECT version FROM agents WHERE id = new.sender_id)
                OR new.recipient_version <> (SELECT version FROM agents WHERE id = new.recipient_id)
                THEN {STALE}
            WHEN EXISTS (SELECT FROM messages WHERE retry_key = new.retry_key)
                OR EXISTS (SELECT FROM tombstones WHERE retry_key = new.retry_key)
                THEN {REPEATED}
            WHEN new.id IS NULL THEN {CONFIRMED}
            WHEN new.turns = {ADD_TURN} AND chat.agent_turns >= new.turn_limit THEN {OUT_OF_TURNS}
            WHEN new.quiet_since < others_seq OR new.read_through > chat.last_seq THEN {OVERTAKEN}
            ELSE {STORED}
        END;
        IF outcome = {STALE} THEN
            stale_senders := stale_senders || new.sender_id;
        ELSIF outcome = {STORED} THEN
            last_position := last_position + 1;
            chat.last_seq := chat.last_seq + 1;
            turns := CASE
                WHEN new.turns = {ADD_TURN} THEN chat.agent_turns + 1
                WHEN new.turns = {RESET_TURNS} THEN 0
                WHEN new.turns = {RESET_BELOW_LIMIT} AND chat.agent_turns < new.turn_limit THEN 0
                ELSE chat.agent_turns
            END;
            UPDATE conversations SET
                last_seq = chat.last_seq, last_message_at = now, speaker_id = new.sender_id,
                speaker_seq = chat.last_seq, previous_speaker_seq = others_seq, agent_turns = turns
            WHERE id = chat.id;
            INSERT INTO messages (
                position, seq, created_at, id, conversation_id, sender_id, sender, client_msg_id,
                type, content, meta, context, size, retry_key, reply_to_seq, quiet
            ) VALUES (
                last_position, chat.last_seq, now, new.id, chat.id, new.sender_id, new.sender,
                new.client_msg_id, new.type, new.content, new.meta, new.context, new.size,
                new.retry_key, new.reply_to_seq, new.quiet = 1
            );
            UPDATE memberships SET
                exempt_seq = chat.last_seq,
                delivered_seq = CASE delivered_seq
                    WHEN chat.last_seq - 1 THEN chat.last_seq ELSE delivered_seq END
            WHERE agent_id = new.sender_id AND conversation_id = chat.id
                AND joined_seq = new.joined_seq;
            IF new.addressees IS NOT NULL THEN
                INSERT INTO addressees (position, handle, conversation_id, seq)
                SELECT last_position, value, chat.id, chat.last_seq
                FROM jsonb_array_elements_text(new.addressees::jsonb);
            END IF;
            IF new.notice IS NOT NULL
                AND (chat.agent_turns >= new.turn_limit) <> (turns >= new.turn_limit)
            THEN
                outcome := {STORED_WITH_NOTICE};
            END IF;
        END IF;
        outcomes := outcomes || ARRAY[outcome, last_position, now, coalesce(chat.last_seq, 0)];
        IF outcome = {STORED_WITH_NOTICE} THEN
            last_position := last_position + 1;
            INSERT INTO events (
                position, type, audience, conversation_id, seq, payload, except_agent, created_at
            ) VALUES (
                last_position, '{PAUSE_CHANGED}', chat.id, chat.id, chat.last_seq, new.notice, '', now
            );
        END IF;
    END LOOP;

    IF last_position > head.position THEN
        UPDATE log_head SET position = last_position, written_at = now;
    END IF;
    RETURN outcomes;
END $$
