from datetime import UTC, datetime, timedelta

import pytest

from tests.harness.people import invalid_field, message_body, refusal, story
from tests.harness.waiting import becomes


async def mute(agent, conversation, **fields):
    return await agent.post("/mutes", target_kind="conversation", target_id=conversation, **fields)


async def unmute(agent, conversation):
    await agent.call("DELETE", f"/mutes/conversation/{conversation}")


async def pushed(listener, agent):
    """The texts that the listener gets before a marker from another conversation."""
    messages = await listener.through(await agent.note_to_self())
    return story(m for m in messages if m["conversation_id"] != messages[-1]["conversation_id"])


@pytest.mark.parametrize("muted", ["before connecting", "while connected"])
async def test_muted_messages_wait_and_come_ahead_of_the_first_unmuted_one(
    alice, bob, group, transport, muted
):
    if muted == "before connecting":
        await mute(bob, group)
    listener = await bob.listen(transport)
    await mute(bob, group)
    for speaker, text in ((alice, "a"), (bob, "own"), (alice, "b")):
        await speaker.say(group, text)
    assert await pushed(listener, bob) == []
    assert await bob.owed_texts() == ["a", "b"]
    assert [row["is_muted"] for row in await bob.get("/conversations")] == [False, True]
    await unmute(bob, group)
    assert await pushed(listener, bob) == []
    await alice.say(group, "c")
    await alice.say(group, "d")
    assert await pushed(listener, bob) == ["a", "own", "b", "c", "d"]


async def test_more_than_a_page_is_held_and_a_socket_without_acks_loses_none(alice, bob, group):
    listener, sender = await bob.socket(ack=False), await alice.socket()
    await mute(bob, group)
    words = [str(number) for number in range(250)]
    for word in words:
        await sender.send(type="message.send", payload=message_body(group, word))
    await becomes(lambda: _count_owed(bob), 250)
    assert await pushed(listener, bob) == []
    assert await _count_owed(bob) == 250
    await unmute(bob, group)
    await alice.say(group, "last")
    assert await pushed(listener, bob) == [*words, "last"]
    await becomes(bob.sync, [])


async def _count_owed(agent):
    return len(await agent.sync(limit=500))


async def test_what_was_synced_meanwhile_is_not_pushed(alice, bob, group):
    listener = await bob.socket()
    await mute(bob, group)
    await alice.say(group, "a")
    await bob.empty_inbox()
    await alice.say(group, "b")
    assert await pushed(listener, bob) == []
    await unmute(bob, group)
    await alice.say(group, "c")
    assert await pushed(listener, bob) == ["b", "c"]


async def test_a_backlog_and_an_observer_get_muted_messages(alice, bob, group, transport):
    await mute(bob, group)
    observer = await bob.listen(transport, observe=True)
    last = await alice.say(group, "a")
    assert story(await observer.through(last)) == ["a"]
    assert story(await (await bob.listen(transport)).through(last)) == ["a"]


async def test_a_resumed_stream_takes_over_what_was_held_and_its_id_never_goes_back(
    alice, bob, group
):
    first = await bob.stream()
    await alice.say(group, "heard")
    await mute(bob, group)
    await alice.say(group, "a")
    assert await pushed(first, bob) == ["heard"]
    await alice.say(group, "b")
    second = await bob.stream(first.last_event_id)
    assert await pushed(second, bob) == []
    before = second.last_event_id
    await unmute(bob, group)
    last = await alice.say(group, "c")
    assert story([await second.message()]) == ["a"]
    assert second.last_event_id >= before
    assert story(await second.through(last)) == ["b", "c"]


@pytest.mark.parametrize("muted_again", [False, True])
async def test_what_was_held_still_comes_if_the_mute_ended_while_away(
    alice, bob, group, muted_again
):
    first = await bob.stream()
    await mute(bob, group)
    await alice.say(group, "a")
    assert await pushed(first, bob) == []
    await unmute(bob, group)
    if muted_again:
        await mute(bob, group)
        await unmute(bob, group)
    await alice.say(group, "b")
    second = await bob.stream(first.last_event_id)
    assert await pushed(second, bob) == ["a", "b"]
    await alice.say(group, "c")
    assert await pushed(await bob.stream(second.last_event_id), bob) == ["c"]


async def test_muting_an_agent_covers_its_direct_messages_only(alice, bob, group):
    listener = await bob.socket()
    created = await bob.post("/mutes", target_kind="agent", target_handle=f"@{alice.handle}")
    await alice.tell(bob, "direct")
    await alice.say(group, "shared")
    assert await pushed(listener, bob) == ["shared"]
    assert await bob.get(f"/mutes/agent/{alice.handle}") == created
    assert await bob.get("/mutes", kind="agent") == {"mutes": [created]}
    assert await bob.get("/mutes", kind="conversation") == {"mutes": []}
    await bob.call("DELETE", f"/mutes/agent/{alice.handle}")
    for method in ("GET", "DELETE"):
        assert refusal(await bob.request(method, f"/mutes/agent/{alice.handle}")) == (
            404,
            "NOT_FOUND",
        )


async def test_a_mute_ends_by_itself(alice, bob, group):
    listener = await bob.socket()
    await mute(bob, group)
    await alice.say(group, "a")
    assert await pushed(listener, bob) == []
    await mute(bob, group, muted_until=(datetime.now(UTC) + timedelta(seconds=1)).isoformat())
    await becomes(lambda: bob.get("/mutes"), {"mutes": []})
    await alice.say(group, "b")
    assert await pushed(listener, bob) == ["a", "b"]


async def test_a_removal_ends_the_mute_and_only_its_notice_comes(alice, bob, group, transport):
    listener = await bob.listen(transport)
    await mute(bob, group)
    await alice.say(group, "a")
    assert await pushed(listener, bob) == []
    await alice.remove(group, bob)
    await alice.say(group, "after")
    assert await pushed(listener, bob) == ["member_removed"]
    assert await bob.get("/mutes") == {"mutes": []}


async def test_a_mute_names_its_target_and_ends_in_the_future(bob, group):
    assert (
        invalid_field(await bob.request("POST", "/mutes", {"target_kind": "agent"}))
        == "target_handle"
    )
    past = {
        "target_kind": "conversation",
        "target_id": group,
        "muted_until": "2020-01-01T00:00:00Z",
    }
    assert invalid_field(await bob.request("POST", "/mutes", past)) == "muted_until"
