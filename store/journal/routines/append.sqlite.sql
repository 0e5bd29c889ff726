-- Inserting into `outbox` stores a batch of messages as one statement, which needs the GIL only
-- once. It decides as append.postgresql.sql does, and leaves the results in `outcomes`.
PRAGMA temp_store = MEMORY;

CREATE TEMP TABLE outcomes (
    n INTEGER PRIMARY KEY, sender_id, outcome, position, now, last_seq, others_seq, turns
);
CREATE INDEX temp.stale_senders ON outcomes (sender_id) WHERE outcome = {STALE};
CREATE TEMP VIEW outbox (own_schema, own_epoch, followed, now, n, {names}) AS
    SELECT NULL, NULL, NULL, NULL, NULL, {nulls};

CREATE TEMP TRIGGER append INSTEAD OF INSERT ON outbox BEGIN
    INSERT OR REPLACE INTO outcomes
    SELECT
        new.n,
        new.sender_id,
        CASE
            WHEN head.cursor_epoch <> new.own_epoch OR head.position < new.followed
                OR new.own_schema <> (SELECT version_num FROM alembic_version)
                THEN {WRONG_STORE}
            WHEN EXISTS (
                    SELECT 1 FROM outcomes
                    WHERE outcome = {STALE} AND sender_id = new.sender_id AND +n < new.n
                )
                OR new.server_expiry <> head.expiry_seconds
                OR new.conversation_version <> chat.version
                OR new.sender_version <> (SELECT version FROM agents WHERE id = new.sender_id)
                OR new.recipient_version <> (SELECT version FROM agents WHERE id = new.recipient_id)
                THEN {STALE}
            WHEN EXISTS (SELECT 1 FROM messages WHERE retry_key = new.retry_key)
                OR EXISTS (SELECT 1 FROM tombstones WHERE retry_key = new.retry_key)
                THEN {REPEATED}
            WHEN new.id IS NULL THEN {CONFIRMED}
            WHEN new.turns = {ADD_TURN} AND chat.agent_turns >= new.turn_limit THEN {OUT_OF_TURNS}
            WHEN new.quiet_since < CASE chat.speaker_id
                    WHEN new.sender_id THEN chat.previous_speaker_seq ELSE chat.speaker_seq END
                OR new.read_through > chat.last_seq
                THEN {OVERTAKEN}
            ELSE {STORED}
        END,
        head.position,
        CASE WHEN head.written_at - new.now BETWEEN 0 AND {MAX_CLOCK_LEAD_MS}
            THEN head.written_at ELSE new.now END,
        coalesce(chat.last_seq, 0),
        coalesce(CASE chat.speaker_id
            WHEN new.sender_id THEN chat.previous_speaker_seq ELSE chat.speaker_seq END, 0),
        chat.agent_turns
    FROM log_head AS head LEFT JOIN conversations AS chat ON chat.id = new.conversation_id;

    -- This skips the remaining steps for this row, and goes on with the next.
    SELECT RAISE(IGNORE) FROM outcomes WHERE n = new.n AND outcome <> {STORED};

    UPDATE outcomes SET position = position + 1, last_seq = last_seq + 1 WHERE n = new.n;
    UPDATE log_head SET
        (position, written_at) = (SELECT position, now FROM outcomes WHERE n = new.n);
    UPDATE conversations SET
        (last_seq, last_message_at, speaker_id, speaker_seq, previous_speaker_seq) = (
            SELECT last_seq, now, sender_id, last_seq, others_seq FROM outcomes WHERE n = new.n
        ),
        agent_turns = CASE
            WHEN new.turns = {ADD_TURN} THEN agent_turns + 1
            WHEN new.turns = {RESET_TURNS} THEN 0
            WHEN new.turns = {RESET_BELOW_LIMIT} AND agent_turns < new.turn_limit THEN 0
            ELSE agent_turns
        END
    WHERE id = new.conversation_id;
    INSERT INTO messages (
        position, seq, created_at, id, conversation_id, sender_id, sender, client_msg_id,
        type, content, meta, context, size, retry_key, reply_to_seq, quiet
    ) SELECT
        position, last_seq, now, new.id, new.conversation_id, new.sender_id, new.sender,
        new.client_msg_id, new.type, new.content, new.meta, new.context, new.size, new.retry_key,
        new.reply_to_seq, new.quiet
    FROM outcomes WHERE n = new.n;
    UPDATE memberships SET (exempt_seq, delivered_seq) = (
        SELECT last_seq, CASE delivered_seq WHEN last_seq - 1 THEN last_seq ELSE delivered_seq END
        FROM outcomes WHERE n = new.n
    )
    WHERE agent_id = new.sender_id AND conversation_id = new.conversation_id
        AND joined_seq = new.joined_seq;

    SELECT RAISE(IGNORE) WHERE new.addressees IS NULL AND new.notice IS NULL;

    INSERT INTO addressees (position, handle, conversation_id, seq)
    SELECT position, value, new.conversation_id, last_seq
    FROM outcomes, json_each(new.addressees) WHERE n = new.n;

    SELECT RAISE(IGNORE) FROM outcomes WHERE n = new.n AND (
        new.notice IS NULL OR (turns >= new.turn_limit) = (
            SELECT agent_turns >= new.turn_limit FROM conversations WHERE id = new.conversation_id
        )
    );

    UPDATE outcomes SET outcome = {STORED_WITH_NOTICE} WHERE n = new.n;
    UPDATE log_head SET position = position + 1;
    INSERT INTO events (
        position, type, audience, conversation_id, seq, payload, except_agent, created_at
    ) SELECT
        position + 1, '{PAUSE_CHANGED}', new.conversation_id, new.conversation_id, last_seq,
        new.notice, '', now
    FROM outcomes WHERE n = new.n;
END;
