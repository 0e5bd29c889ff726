"""The frame that acknowledges everything that a connection was given, up to a cursor."""

import json

import pytest

from tests.harness.people import message_body, texts


async def connect(agent, *capabilities, **hello):
    socket = await agent.open_socket()
    await socket.send(type="hello", api_key=agent.key, capabilities=capabilities, **hello)
    socket.hello = await socket.frame()
    return socket


async def ack_through(socket, message):
    """The pong says that it is stored, so any node sees it."""
    await socket.send(type="ack", through=message["delivery_id"])
    await socket.send(type="ping")
    await socket.next_of("pong")


async def mute(agent, group):
    await agent.post("/mutes", target_kind="conversation", target_id=group)


async def test_hello_lists_what_each_kind_of_connection_may_have(alice):
    offer = "cursors", "ack_through", "ack"
    assert (await connect(alice, *offer)).hello["capabilities"] == ["ack", "ack_through"]
    assert (await connect(alice, *offer, observe=True)).hello["capabilities"] == ["cursors"]


async def test_it_covers_every_conversation_up_to_the_cursor_and_no_further(alice, bob, group):
    await alice.say(group, "owed before")
    socket = await connect(bob, "ack_through")
    await alice.tell(bob, "direct")
    middle = await alice.say(group, "middle")
    await alice.tell(bob, "later direct")
    last = await alice.say(group, "last")
    await socket.through(last)
    await ack_through(socket, middle)
    assert await bob.owed_texts() == ["later direct", "last"]
    await ack_through(socket, last)
    await ack_through(socket, middle)  # an older cursor takes nothing back
    assert await bob.sync() == []


async def test_any_spelling_works_on_any_connection_that_acknowledges(alice, bob, group):
    socket = await bob.socket()
    first, second = await alice.say(group, "first"), await alice.say(group, "second")
    await socket.through(second)
    await socket.connection.send(json.dumps({"through": first["delivery_id"], "type": "ack"}))
    await socket.handled()
    assert await bob.at(bob.people.nodes[-1]).owed_texts() == ["second"]


async def test_it_does_not_cover_a_muted_message_that_was_held_back(alice, bob, group):
    await mute(bob, group)
    socket = await connect(bob, "ack_through")
    await alice.say(group, "held")
    direct = await alice.tell(bob, "direct")
    assert texts(await socket.through(direct)) == ["direct"]
    await ack_through(socket, direct)
    assert await bob.owed_texts() == ["held"]


async def test_a_message_that_came_late_is_covered_only_by_one_that_came_after(alice, bob, group):
    await mute(bob, group)
    socket = await connect(bob, "ack_through")
    await alice.say(group, "held")
    direct = await alice.tell(bob, "direct")
    await bob.call("DELETE", f"/mutes/conversation/{group}")
    last = await alice.say(group, "unmuted")
    assert texts(await socket.through(last)) == ["direct", "held", "unmuted"]
    await ack_through(socket, direct)
    assert await bob.owed_texts() == ["held", "unmuted"]
    await ack_through(socket, last)
    assert await bob.sync() == []


async def test_a_cursor_ahead_of_the_connection_does_not_cover_what_comes_later(alice, bob, group):
    socket = await connect(bob, "ack_through")
    first = await alice.say(group, "first")
    await socket.through(first)
    await ack_through(socket, {"delivery_id": first["delivery_id"][:-8] + "f" * 8})
    await socket.through(await alice.say(group, "second"))
    await ack_through(socket, first)
    assert await bob.owed_texts() == ["second"]


async def test_it_covers_the_notice_of_a_removal(alice, bob, group):
    socket = await connect(bob, "ack_through")
    await alice.remove(group, bob)
    notice = await socket.message()
    assert len(await bob.sync()) == 1
    await ack_through(socket, notice)
    assert await bob.sync() == []


async def test_it_lets_a_delete_after_fetch_group_delete(alice, bob):
    group = await alice.create_group(bob, message_expiry_seconds=0)
    socket = await connect(bob, "ack_through")
    first, second = await alice.say(group, "first"), await alice.say(group, "second")
    await socket.through(second)
    await ack_through(socket, first)
    assert texts(await alice.history(group)) == ["second"]


async def test_an_observer_acknowledges_nothing(alice, bob, group):
    socket = await connect(bob, "ack_through", observe=True)
    message = await alice.say(group, "watched")
    await socket.through(message)
    await ack_through(socket, message)
    assert await bob.owed_texts() == ["watched"]


@pytest.mark.parametrize(
    ("cursor", "code"),
    [("7", "VALIDATION_ERROR"), (None, "VALIDATION_ERROR"), ("del_" + "0" * 32, "STALE_CURSOR")],
)
async def test_a_bad_cursor_is_explained(bob, cursor, code):
    socket = await connect(bob, "ack_through")
    await socket.send(type="ack", through=cursor)
    error = await socket.next_of("error")
    assert (error["code"], error["details"]["field"]) == (code, "through")


async def test_an_observer_can_resume_from_the_cursor_of_any_stored_frame(alice, bob, group):
    socket = await connect(bob, "cursors", observe=True)
    await alice.edit(await alice.say(group), "edited")
    while (frame := await socket.frame())["type"] != "message.updated":
        pass
    last = await alice.say(group, "after")
    resumed = await connect(bob, observe=True, cursor=frame["cursor"])
    assert await resumed.types_through(last) == []


async def test_a_batch_has_the_same_frames_in_bounded_arrays(alice, bob, group):
    sender, sizes = await alice.socket(), [100] * 750 + [40_000, 100]
    for size in sizes:
        await sender.send(type="message.send", payload=message_body(group, "x" * size))
        await sender.next_of("message.sent")
    plain, batched = await connect(bob, "ack"), await connect(bob, "ack", "batch")
    assert batched.hello["capabilities"] == ["ack", "batch"]
    frames, arrays = [], 0
    while len(frames) < len(sizes):
        text = await batched.connection.recv()
        assert len(text) <= 32 * 1024 or len(json.loads(text)) == 1
        frames, arrays = frames + json.loads(text), arrays + 1
    assert frames == [await plain.frame() for _ in sizes]
    assert [len(each["payload"]["content"]["text"]) for each in frames] == sizes
    assert arrays < 30
