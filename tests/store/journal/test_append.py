"""PostgreSQL decides a whole batch before it writes, and SQLite goes row by row. They agree."""

import random
from collections import Counter

from sqlalchemy import text

from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal import routines
from store.journal.append import append
from store.journal.routines import Outcome, Row
from store.people import agents, contacts

HANDLES = ["alice", "bob", "carol"]
GROUPS = 3
WRITTEN = [
    """SELECT position, conversation_id, seq, sender_id, retry_key, content, reply_to_seq,
        CASE WHEN quiet THEN 1 END FROM messages WHERE type = 'text'""",
    """SELECT id, last_seq, speaker_id, speaker_seq, previous_speaker_seq, agent_turns
        FROM conversations""",
    "SELECT agent_id, conversation_id, delivered_seq, exempt_seq FROM memberships",
    "SELECT conversation_id, first_seq, sender_id, sent_before FROM sender_runs",
    "SELECT position, handle, conversation_id, seq FROM addressees",
    "SELECT position, audience, seq FROM events WHERE type = 'group.pause_changed'",
    "SELECT position FROM log_head",
]


def create(tx):
    """The ids of the agents and of their groups."""
    agents.create(tx, HANDLES)
    alice, *others = members = [agents.by_handle(tx.db, handle) for handle in HANDLES]
    for other in others:
        contacts.add(tx, other, "alice")
    made = [lifecycle.create(tx, alice, GroupFields(name="a"), HANDLES[1:]) for _ in range(GROUPS)]
    return [each.id for each in members], [each[0].id for each in made]


def random_row(tx, chance, sender, group):
    def one(query):
        return tx.db.execute(text(query)).one()

    def sometimes(value, share=0.2):
        return value if chance.random() < share else None

    [sender_version] = one(f"SELECT version FROM agents WHERE id = '{sender}'")
    version, last_seq = one(f"SELECT version, last_seq FROM conversations WHERE id = '{group}'")
    [joined_seq] = one(
        f"""SELECT joined_seq FROM memberships
        WHERE agent_id = '{sender}' AND conversation_id = '{group}'"""
    )
    is_stale, name = chance.random() < 0.03, f"{chance.getrandbits(64):x}"
    retry_key = (sometimes(str(chance.randrange(30))) or name).encode()
    turns = chance.choice(
        [None, routines.RESET_TURNS, routines.RESET_BELOW_LIMIT, *[routines.ADD_TURN] * 5]
    )
    seen = sometimes(last_seq + chance.randrange(-1, 3))
    return Row(
        *(retry_key, sender, sender_version, group, version + is_stale, None, None, -1),
        id=sometimes(name, 0.95),
        joined_seq=joined_seq,
        type="text",
        content=name,
        quiet_since=seen,
        read_through=seen,
        reply_to_seq=sometimes(1),
        quiet=sometimes(1),
        addressees=sometimes('["bob","all"]'),
        turn_limit=None if turns is None else 3,
        turns=turns,
        notice=None if turns is None else "{}",
    )


def play(database):
    """What each batch was answered, and what was stored after it, with ids as numbers."""
    chance, answers, states = random.Random(2027), [], []
    with database.transaction() as tx:
        senders, groups = create(tx)
    numbers = {each: number for number, each in enumerate([*senders, *groups])}
    for _ in range(60):
        with database.transaction() as tx:
            if chance.random() < 0.5:  # so that a sender's own mark can move
                caught_up = "(SELECT last_seq FROM conversations WHERE id = conversation_id)"
                tx.db.execute(text(f"UPDATE memberships SET delivered_seq = {caught_up}"))
            count = chance.choice([1, 2, 5, 20])
            rows = [
                random_row(tx, chance, chance.choice(senders), chance.choice(groups))
                for _ in range(count)
            ]
            results = append(tx.access_to_log(), rows, tx.now)
            answers += [(each.outcome, each.position, each.last_seq) for each in results]
            tables = (tx.db.execute(text(query)) for query in WRITTEN)
            states.append(
                [{tuple(numbers.get(x, x) for x in row) for row in rows} for rows in tables]
            )
    return answers, states


def test_both_databases_give_the_same_answers_and_store_the_same(install, postgres):
    answers, states = play(install(DATABASE_URL=postgres.new_database()).database)
    expected_answers, expected_states = play(install().database)
    assert answers == expected_answers
    assert states == expected_states
    seen = Counter(outcome for outcome, _, _ in answers)
    assert {*seen} == {*Outcome} - {Outcome.WRONG_STORE}
