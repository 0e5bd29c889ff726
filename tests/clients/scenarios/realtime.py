"""The realtime classes."""

from tests.harness.people import Agent, story, texts
from tests.harness.waiting import becomes


async def get_a_backlog_without_a_rest_client(library, alice, bob):
    await alice.tell(bob, "earlier")
    live = await library.realtime(bob, drains=False)
    assert await live.is_connected() is False
    await live.start()
    assert await live.is_connected() is True
    await alice.tell(bob, "later")
    assert texts(await live.messages(2)) == ["earlier", "later"]
    await becomes(bob.sync, [])
    await live.disconnect()
    assert await live.is_connected() is False


async def drain_without_a_socket(library, alice, bob):
    await alice.tell(bob, "waiting")
    live = await library.realtime(bob)
    await live.drain_offline_envelopes()
    assert texts(await live.messages(1)) == ["waiting"]
    assert await bob.sync() == []


async def hear_of_typing_reading_and_presence(library, alice, bob):
    await alice.add_contact(bob.handle)
    sent = await alice.tell(bob)
    where = {"conversation_id": sent["conversation_id"]}
    watcher = await (await library.realtime(alice)).start()
    actor = await (await library.realtime(bob)).start()
    assert (await watcher.payload("presence.update"))["status"] == "online"
    await actor.send({"type": "presence.update", "payload": {"status": "busy"}})
    assert (await watcher.payload("presence.update"))["status"] == "busy"
    await actor.send({"type": "typing.start", "payload": where})
    assert await watcher.payload("typing.start") == {**where, "sender": bob.handle}
    await bob.mark_as_read(sent["id"])
    receipt = await watcher.payload("message.read")
    assert (receipt["reader"], receipt["through_seq"]) == (bob.handle, sent["seq"])


async def hear_of_a_group_from_invite_to_deletion(library, alice, bob):
    live = await (await library.realtime(bob)).start()
    created = await alice.create_group({"name": "Brief", "member_handles": [bob.handle]})
    offer = await live.payload("group.invite.received")
    assert (await bob.accept_group_invite(offer["id"]))["id"] == created["group"]["id"]
    assert story(await live.messages(1)) == ["member_joined"]
    await alice.delete_group(offer["group_id"])
    assert story(await live.messages(1)) == ["group_deleted"]
    assert (await live.payload("group.deleted"))["deleted_by_handle"] == alice.handle


async def give_up_on_a_wrong_key(library):
    stranger = await library.client(Agent(library.people, "nobody", "ac_live_" + "0" * 32))
    live = await library.realtime(stranger)
    await live.connect()
    assert (await live.next("disconnect"))["code"] == 4401
    while "terminal" not in str(await live.next("error")):
        pass
