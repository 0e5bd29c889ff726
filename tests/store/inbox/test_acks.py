import pytest

from store.conversations import members
from store.conversations.ack_ranges import MAX_RANGES
from store.conversations.compose import Body
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.inbox import acks
from store.inbox.acks import AckBatch
from store.people import agents, contacts
from store.sending import sends
from store.sending.sends import Send


@pytest.fixture
def database(install, backend):
    return install(**backend()).database


def test_own_messages_never_split_what_is_acknowledged(database):
    """Otherwise a long exchange behind one failed message would overflow the stored ranges."""
    with database.transaction() as tx:
        agents.create(tx, ["alice", "bob"])
        alice, bob = agents.by_handle(tx.db, "alice"), agents.by_handle(tx.db, "bob")
        contacts.add(tx, bob, "alice")
        group = lifecycle.create(tx, alice, GroupFields(name="Turns"), ["bob"])[0].id
    turns = [
        Send(agent.key_hash, group, Body.of(str(turn), "text", {"text": "hi"}, {}))
        for turn in range(2 * MAX_RANGES)
        for agent in (alice, bob)
    ]
    with database.transaction() as tx:
        messages = [sent.message for sent in sends.store_all(tx, turns)]
    receipts = AckBatch()
    receipts.message_ids[bob.id] = {message.id for message in messages if message.sender == "alice"}
    with database.transaction() as tx:
        acks.record(tx, receipts)
    with database.snapshot() as db:
        membership = members.require(db, bob, group)
    # Only the message that announced his join, seq 2, is still owed.
    assert (membership.delivered_seq, membership.acked_ranges) == (1, [[3, messages[-1].seq]])
