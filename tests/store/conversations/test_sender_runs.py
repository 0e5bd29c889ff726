"""Counts that are worked out from runs agree with counting one by one."""

import random
from itertools import combinations

from store.conversations import history, members, sender_runs
from store.conversations.compose import Body
from store.conversations.join_point import Seat
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.inbox import read_marks, unread_counts
from store.people import agents, contacts
from store.sending import sends
from store.sending.sends import Send
from store.tables import messages

NAMES = ["alice", "bob", "carol"]


def talk(tx, seed):
    """A group in which people speak in runs of any length, and each hides a few messages."""
    chance = random.Random(seed)
    agents.create(tx, NAMES)
    everyone = [agents.by_handle(tx.db, name) for name in NAMES]
    for agent in everyone[1:]:
        contacts.add(tx, agent, "alice")
    group = lifecycle.create(tx, everyone[0], GroupFields(name="Runs"), NAMES[1:])[0].id
    speakers = [who for _ in range(14) for who in [chance.choice(everyone)] * chance.randint(1, 4)]
    unsent = [
        Send(who.key_hash, group, Body.of(str(number), "text", {"text": "hi"}, {}))
        for number, who in enumerate(speakers)
    ]
    said = [sent.message for sent in sends.store_all(tx, unsent)]
    for agent in everyone:
        for message in chance.sample(said, 4):
            read_marks.hide(tx, agent, message.id)
    return group, everyone, said[-1].seq


def check_every_range(db, group, everyone, last_seq):
    ranges = [range(*ends) for ends in combinations(range(1, last_seq + 2), 2)]
    for agent in everyone:
        seat = Seat.of(members.require(db, agent, group))
        seen = history.page(db, agent, group, 500, after_seq=0).messages
        others = [each.seq for each in seen if each.sender_id != agent.id]
        inside = [[seq for seq in others if seq in seqs] for seqs in ranges]
        assert history.from_others(db, [(seat, seqs) for seqs in ranges]) == [
            (min(seqs, default=None), len(seqs)) for seqs in inside
        ]
        read_seq = members.require(db, agent, group).read_seq
        unread, row = (
            [seq for seq in others if seq > read_seq],
            unread_counts.of(db, agent.id, [group])[group],
        )
        assert (row.unread_count, row.oldest_unread_seq, row.newest_unread_seq) == (
            len(unread),
            unread[0],
            unread[-1],
        )


def test_every_range_of_a_conversation_even_after_its_start_is_swept(install, backend):
    database = install(**backend()).database
    with database.transaction() as tx:
        group, everyone, last_seq = talk(tx, seed=16)
    with database.snapshot() as db:
        check_every_range(db, group, everyone, last_seq)
    with database.transaction() as tx:
        tx.db.exec(messages.delete().where(messages.c.seq < last_seq // 2))
        sender_runs.forget_before_oldest(tx, group)
    with database.snapshot() as db:
        check_every_range(db, group, everyone, last_seq)
