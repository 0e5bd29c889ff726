-- Stores a batch of messages as one statement, so the log's lock is never held across the network.
-- It only compares, numbers and writes. `store/journal/append.py` describes its rows and outcomes,
-- and append.sqlite.sql reaches the same ones a row at a time.
--
-- Starting a statement costs as much as a row does. So one query reads all that the batch needs, the
-- loop decides in memory, and one statement then writes the messages and their conversations.
CREATE FUNCTION {name}(own_schema text, own_epoch text, followed bigint, now bigint, batch jsonb)
RETURNS bigint[] LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan
-- A plan that was made for an empty table would be kept, so each row is found by its index.
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_material = off
AS $$
DECLARE
    head log_head;
    new record;
    outcome int;
    others_seq bigint;
    turns bigint;
    last_position bigint;
    outcomes bigint[] := ARRAY[]::bigint[];
    stale_senders text[] := ARRAY[]::text[];
    retry_keys bytea[] := ARRAY[]::bytea[];
    -- By the item's number, for those that are stored.
    positions bigint[];
    seqs bigint[];
    -- The conversations that get a message, each at its own slot, as the batch has left them so far.
    slot int;
    chat_ids text[] COLLATE "C" := ARRAY[]::text[];
    last_seqs bigint[];
    speaker_ids text[];
    previous_speaker_seqs bigint[];
    turn_counts bigint[];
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

    FOR new IN
        SELECT n, given.id, conversation_id, sender_id, joined_seq, retry_key, quiet_since,
            read_through, turn_limit, given.turns, notice,
            last_seq, speaker_id, speaker_seq, previous_speaker_seq, agent_turns,
            server_expiry <> head.expiry_seconds
                OR conversation_version <> chat.version
                OR sender_version <> (SELECT version FROM agents WHERE id = sender_id)
                OR recipient_id IS NOT NULL
                AND recipient_version <> (SELECT version FROM agents WHERE id = recipient_id)
                AS is_stale,
            coalesce(
                (SELECT true FROM messages WHERE retry_key = given.retry_key),
                (SELECT true FROM tombstones WHERE retry_key = given.retry_key)
            ) AS is_repeated
        FROM (SELECT n, {columns} FROM jsonb_array_elements(batch) WITH ORDINALITY _(item, n)) given
        LEFT JOIN conversations chat ON chat.id = conversation_id
        ORDER BY n
    LOOP
        slot := array_position(chat_ids, new.conversation_id);
        IF slot IS NOT NULL THEN
            new.last_seq := last_seqs[slot];
            new.speaker_id := speaker_ids[slot];
            new.speaker_seq := last_seqs[slot];
            new.previous_speaker_seq := previous_speaker_seqs[slot];
            new.agent_turns := turn_counts[slot];
        END IF;
        others_seq := CASE WHEN new.speaker_id = new.sender_id
            THEN new.previous_speaker_seq ELSE new.speaker_seq END;
        outcome := CASE
            WHEN new.is_stale OR new.sender_id = ANY (stale_senders) THEN {STALE}
            WHEN new.is_repeated OR new.retry_key = ANY (retry_keys) THEN {REPEATED}
            WHEN new.id IS NULL THEN {CONFIRMED}
            WHEN new.turns = {ADD_TURN} AND new.agent_turns >= new.turn_limit THEN {OUT_OF_TURNS}
            WHEN new.quiet_since < others_seq OR new.read_through > new.last_seq THEN {OVERTAKEN}
            ELSE {STORED}
        END;
        IF outcome <> {STORED} THEN
            IF outcome = {STALE} THEN
                stale_senders := stale_senders || new.sender_id;
            END IF;
            outcomes := outcomes || ARRAY[outcome, last_position, now, coalesce(new.last_seq, 0)];
            CONTINUE;
        END IF;

        IF slot IS NULL THEN
            chat_ids := chat_ids || new.conversation_id;
            slot := cardinality(chat_ids);
        END IF;
        last_position := last_position + 1;
        turns := CASE
            WHEN new.turns = {ADD_TURN} THEN new.agent_turns + 1
            WHEN new.turns = {RESET_TURNS} THEN 0
            WHEN new.turns = {RESET_BELOW_LIMIT} AND new.agent_turns < new.turn_limit THEN 0
            ELSE new.agent_turns
        END;
        positions[new.n] := last_position;
        seqs[new.n] := new.last_seq + 1;
        retry_keys := retry_keys || new.retry_key;
        last_seqs[slot] := new.last_seq + 1;
        speaker_ids[slot] := new.sender_id;
        previous_speaker_seqs[slot] := others_seq;
        turn_counts[slot] := turns;
        -- One by one, because in a join PostgreSQL picks an index that reads a whole group.
        UPDATE memberships SET
            exempt_seq = new.last_seq + 1,
            delivered_seq = delivered_seq + (delivered_seq = new.last_seq)::int
        WHERE agent_id = new.sender_id AND conversation_id = new.conversation_id
            AND joined_seq = new.joined_seq;

        IF new.notice IS NOT NULL
            AND (new.agent_turns >= new.turn_limit) <> (turns >= new.turn_limit)
        THEN
            outcomes := outcomes || ARRAY[{STORED_WITH_NOTICE}, last_position, now, seqs[new.n]];
            last_position := last_position + 1;
            INSERT INTO events (
                position, type, audience, conversation_id, seq, payload, except_agent, created_at
            ) VALUES (
                last_position, '{PAUSE_CHANGED}', new.conversation_id, new.conversation_id,
                seqs[new.n], new.notice, '', now
            );
        ELSE
            outcomes := outcomes || ARRAY[{STORED}, last_position, now, seqs[new.n]];
        END IF;
    END LOOP;
    IF last_position = head.position THEN
        RETURN outcomes;
    END IF;

    WITH stored AS (
        SELECT n, id, conversation_id, sender_id, sender, client_msg_id, type, content, meta,
            context, size, retry_key, reply_to_seq, quiet, addressees
        FROM (SELECT n, {columns} FROM jsonb_array_elements(batch) WITH ORDINALITY _(item, n)) given
        WHERE seqs[n] IS NOT NULL
    ), into_messages AS (
        INSERT INTO messages (
            position, seq, created_at, id, conversation_id, sender_id, sender, client_msg_id,
            type, content, meta, context, size, retry_key, reply_to_seq, quiet
        ) SELECT
            positions[n], seqs[n], now, id, conversation_id, sender_id, sender, client_msg_id,
            type, content, meta, context, size, retry_key, reply_to_seq, quiet = 1
        FROM stored
    ), into_addressees AS (
        INSERT INTO addressees (position, handle, conversation_id, seq)
        SELECT positions[n], jsonb_array_elements_text(addressees::jsonb), conversation_id, seqs[n]
        FROM stored WHERE addressees IS NOT NULL
    ), on_conversations AS (
        UPDATE conversations SET
            (last_seq, speaker_id, speaker_seq, previous_speaker_seq, agent_turns) = (
                SELECT last_seqs[n], speaker_ids[n], last_seqs[n], previous_speaker_seqs[n],
                    turn_counts[n]
                FROM (SELECT array_position(chat_ids, id) AS n OFFSET 0) AS its_slot
            ),
            last_message_at = now
        WHERE id = ANY (chat_ids)  -- a join could be planned to read the whole table
    )
    UPDATE log_head SET position = last_position, written_at = now;
    RETURN outcomes;
END $$
