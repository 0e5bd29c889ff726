"""What the Python clients lack."""

from tests.clients.library import refused
from tests.harness.people import texts


async def look_around_a_conversation(alice, bob, carol):
    sent = [await alice.tell(bob, text) for text in "abc"]
    direct = sent[0]["conversation_id"]
    assert texts(await bob.get_messages(direct, around_message_id=sent[1]["id"])) == ["b", "a"]
    context = await bob.get_conversation_context(direct)
    assert context["counterparty"]["handle"] == alice.handle
    assert context["unread"] == {"count": 3, "oldest_seq": 1, "newest_seq": 3}
    await carol.tell(bob)
    assert [row["id"] for row in await bob.list_conversations(limit=1, offset=1)] == [direct]


async def type_and_read_over_the_socket(library, alice, bob):
    direct = (await alice.tell(bob))["conversation_id"]
    watcher = await (await library.realtime(alice)).start()
    actor = await (await library.realtime(bob)).start()
    await actor.send_typing_start(direct)
    await actor.send_typing_stop(direct)
    for frame_type in ("typing.start", "typing.stop"):
        assert await watcher.payload(frame_type) == {
            "conversation_id": direct,
            "sender": bob.handle,
        }
    await actor.send_read_ack(direct, 1)
    assert (await watcher.payload("message.read"))["through_seq"] == 1


async def manage_a_webhook(receiver, alice, bob):
    created = await bob.create_webhook({"url": receiver.url, "events": ["message.new"]})
    assert created.pop("secret")
    assert await bob.get_webhook(created["id"]) == created
    assert await bob.list_webhooks() == {"webhooks": [created]}
    sent = await alice.tell(bob)
    assert (await receiver.accepted())["data"]["id"] == sent["id"]
    await bob.delete_webhook(created["id"])
    with refused("NotFoundError"):
        await bob.get_webhook(created["id"])
