"""Nothing from before a join or after a removal, by any path."""

import pytest

from tests.harness.people import message_body, refusal, story


def in_group(messages, group):
    return [message for message in messages if message["conversation_id"] == group]


@pytest.mark.parametrize("way_in", ["added", "invited"])
async def test_a_newcomer_starts_at_their_join(alice, carol, group, transport, way_in):
    early = await carol.listen(transport)
    before = await alice.say(group, "before")
    if way_in == "added":
        await alice.add(group, carol)
    else:
        invite_id = await alice.invite(group, carol)
        await alice.say(group, "while invited")
        await carol.post(f"/groups/invites/{invite_id}/accept")
    after = await alice.say(group, "after")
    replaying = await carol.listen(transport, observe=True, cursor=early.hello["cursor"])

    for messages in (
        await early.through(after),
        await replaying.through(after),
        await carol.history(group),
    ):
        assert story(messages) == ["member_joined", "after"]
        assert [message["member_seq"] for message in messages] == [1, 2]
    owed = ["member_joined", "after"] if way_in == "added" else ["after"]  # accepting is her own
    assert story(await carol.sync()) == owed
    assert story(await (await carol.listen(transport)).through(after)) == owed
    assert await carol.get(f"/messages/{group}", before_seq=before["seq"] + 1) == []


async def test_a_removed_member_is_told_and_gets_nothing_more(alice, bob, group, transport):
    listener = await bob.listen(transport)
    await alice.say(group, "before")
    await alice.remove(group, bob)
    await alice.say(group, "after")
    messages = in_group(await listener.through(await bob.note_to_self()), group)
    assert story(messages) == ["before", "member_removed"]
    for response in (
        await bob.request("GET", f"/messages/{group}"),
        await bob.request("POST", "/messages", message_body(group)),
    ):
        assert refusal(response) == (404, "CONVERSATION_NOT_FOUND")


async def test_one_removed_while_away_is_owed_the_notice_alone(alice, bob, group, transport):
    cursor = (await alice.say(group, "first"))["delivery_id"]
    await alice.say(group, "second")
    await alice.remove(group, bob)
    await alice.say(group, "after")
    assert story(await bob.sync()) == ["member_removed"]
    listeners = [
        await bob.listen(transport),
        await bob.listen(transport, observe=True, after=cursor),
    ]
    marker = await bob.note_to_self()
    for listener in listeners:
        assert story(in_group(await listener.through(marker), group)) == ["member_removed"]
    await bob.empty_inbox()
    assert await bob.sync() == []


async def test_leaving_discards_what_was_owed(alice, bob, group, transport):
    listener = await bob.listen(transport)
    await alice.say(group, "before")
    await bob.post(f"/groups/{group}/leave")
    await alice.say(group, "after")
    messages = in_group(await listener.through(await bob.note_to_self()), group)
    assert story(messages) == ["before", "member_left"]
    assert await bob.sync() == []


async def test_a_rejoin_starts_again_at_one(alice, bob, group, transport):
    listener = await bob.listen(transport)
    await alice.say(group, "first stay")
    await alice.remove(group, bob)
    await alice.say(group, "between")
    await alice.add(group, bob)
    heard = await listener.through(await alice.say(group, "second stay"))
    assert story(heard) == ["first stay", "member_removed", "member_joined", "second stay"]
    assert [message["member_seq"] for message in heard] == [2, 3, 1, 2]
    assert await bob.history(group) == await bob.sync() == heard[2:]
