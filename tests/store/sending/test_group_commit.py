import asyncio

from store.conversations.compose import Body
from store.errors import ConversationNotFound, InvalidKey
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal.store import Store
from store.people import agents
from store.sending.group_commit import GroupCommit
from store.sending.sends import Send


async def test_waiting_sends_share_one_commit_and_each_gets_its_own_answer(install, backend):
    database = install(**backend()).database
    with database.transaction() as tx:
        agents.create(tx, ["alice"])
        alice = agents.by_handle(tx.db, "alice")
        group = lifecycle.create(tx, alice, GroupFields(name="Alone"), [])[0].id
    commits = []
    store = Store(database, commits.append)
    queue = GroupCommit(store)

    def send(client_msg_id, key_hash=alice.key_hash, to=group):
        return queue.submit(Send(key_hash, to, Body.of(client_msg_id, "text", {"text": "hi"}, {})))

    waiting = [send("a"), send("b", to="grp_0"), send("a"), send("c", b"?"), send("d"), send("e")]
    waiting.pop(4).cancel()  # its client hung up
    a, stranger, retry, keyless, e = await asyncio.gather(*waiting, return_exceptions=True)
    await store.close()

    assert (type(stranger), type(keyless)) == (ConversationNotFound, InvalidKey)
    assert (retry.message, retry.replayed, a.replayed) == (a.message, True, False)
    assert [[entry.client_msg_id for entry in batch.entries] for batch in commits] == [[*"ade"]]
    assert e.message.seq == 4
