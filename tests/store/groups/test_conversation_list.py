from hypothesis import given
from hypothesis import strategies as st

from store import jsontext
from store.inbox import unread_counts
from tests.harness.people import direct_body, message_body


def unread(row):
    return row["unread_count"], row["oldest_unread_seq"], row["newest_unread_seq"]


async def listed_ids(agent, **query):
    return [row["id"] for row in await agent.get("/conversations", **query)]


async def test_the_list_shows_both_kinds_with_the_latest_first(alice, bob, group):
    await alice.say(group, "to all")
    await alice.tell(bob, "one")
    await bob.tell(alice, "two")
    last = await alice.tell(bob, "x" * 300)
    direct, in_group = await bob.get("/conversations")
    assert direct == {
        "id": last["conversation_id"],
        "type": "direct",
        "participants": [{"handle": alice.handle, "display_name": None, "avatar_url": None}],
        "group_name": None,
        "group_avatar_url": None,
        "group_member_count": None,
        "group_status": None,
        "last_message_at": last["created_at"],
        "last_message_preview": "x" * 200,
        "last_message_is_own": False,
        "last_message_type": "text",
        "updated_at": last["created_at"],
        "unread_count": 2,
        "oldest_unread_seq": 1,
        "newest_unread_seq": 3,
        "is_muted": False,
        "has_unread_for_you": True,
    }
    assert (in_group["group_name"], in_group["group_member_count"]) == ("Test", 2)
    assert (in_group["participants"], in_group["last_message_preview"]) == ([], "to all")
    await bob.post("/messages", **message_body(group, content={"data": {"text": "not text"}}))
    [first] = await bob.get("/conversations", limit=1)
    assert (first["last_message_preview"], first["last_message_is_own"]) == (None, True)
    assert await listed_ids(bob, offset=1) == [direct["id"]]


async def test_previews_and_counts_hold_nothing_hidden_or_from_before_the_join(alice, carol, group):
    await alice.say(group, "before")
    await alice.add(group, carol)
    [joined] = await carol.history(group)
    later = await alice.say(group, "later")
    assert unread((await carol.get("/conversations"))[0]) == (2, joined["seq"], later["seq"])
    for message in (later, joined):
        await carol.call("DELETE", f"/messages/{message['id']}")
    [row] = await carol.get("/conversations")
    assert (row["last_message_preview"], row["last_message_at"]) == (None, None)
    assert unread(row) == (0, None, None)
    await alice.remove(group, carol)
    assert await carol.get("/conversations") == []


async def test_a_hidden_conversation_returns_with_its_next_message(alice, bob):
    direct = (await alice.tell(bob, "a"))["conversation_id"]
    assert await bob.call("DELETE", f"/conversations/{direct}") == {"ok": True}
    assert (await listed_ids(bob), await listed_ids(alice)) == ([], [direct])
    assert await bob.owed_texts() == ["a"]
    await alice.tell(bob, "b")
    assert unread((await bob.get("/conversations"))[0]) == (1, 2, 2)


async def test_a_list_longer_than_one_slice_comes_whole(alice, people):
    others, socket = people.many(210), await alice.socket()
    for other in others:
        await socket.send(type="message.send", payload=direct_body(other))
    sent = [(await socket.next_of("message.sent"))["conversation_id"] for _ in others]
    assert sorted(await listed_ids(alice)) == sorted(sent)


async def test_context_and_participants(alice, bob, group):
    direct = (await alice.tell(bob))["conversation_id"]
    await bob.call("PATCH", f"/contacts/{alice.handle}", {"notes": "plans"})
    context = await bob.get(f"/conversations/{direct}/context")
    assert (context["type"], context["group"]) == ("direct", None)
    assert context["counterparty"]["handle"] == alice.handle
    assert (context["relationship"]["is_contact"], context["relationship"]["note"]) == (
        True,
        "plans",
    )
    assert context["unread"] == {"count": 1, "oldest_seq": 1, "newest_seq": 1}
    context = await bob.get(f"/conversations/{group}/context")
    assert context["group"] == {
        "name": "Test",
        "description": None,
        "member_count": 2,
        "your_role": "member",
    }
    assert context["counterparty"] is context["relationship"] is None
    for conversation, expected in ((direct, [alice]), (group, [alice, bob])):
        participants = await bob.get(f"/conversations/{conversation}/participants")
        assert [each["handle"] for each in participants] == [each.handle for each in expected]


async def test_a_read_frame_tells_the_others_who_see_that_message(
    alice, bob, carol, group, transport
):
    early = await alice.say(group)
    await alice.add(group, carol)
    late = await alice.say(group)
    socket, at_alice, at_carol = (
        await bob.socket(),
        await alice.listen(transport),
        await carol.listen(transport),
    )
    for seq in (early["seq"], early["seq"], 10**6):
        await socket.send(
            type="message.read_ack", payload={"conversation_id": group, "through_seq": seq}
        )
    assert (await at_alice.next_of("message.read"))["message_id"] == early["id"]
    for listener in (at_alice, at_carol):
        receipt = await listener.next_of("message.read")
        assert (receipt["reader"], receipt["through_seq"]) == (bob.handle, late["seq"])
    assert unread((await bob.get("/conversations"))[0]) == (0, None, None)
    marker = await alice.say(group)
    for own in (socket, await bob.listen(transport, observe=True, cursor=late["delivery_id"])):
        assert "message.read" not in await own.types_through(marker)


@given(st.text(st.sampled_from('a"\\\n\x00é😀\u2028'), max_size=40), st.integers(1, 400))
def test_a_preview_survives_being_cut_anywhere(piece, repeats):
    text = piece * repeats
    stored = jsontext.dumps({"text": text, "data": {"a": [1]}})
    assert unread_counts.preview(stored[: unread_counts.OPENING_CHARACTERS]) == text[:200]


async def test_the_latest_seq_and_a_groups_status(alice, bob, group):
    direct = await alice.tell(bob)
    for message in (direct, await bob.say(group)):
        await bob.call("DELETE", f"/messages/{message['id']}")  # hidden or not, it is the latest
        context = await bob.get(f"/conversations/{message['conversation_id']}/context")
        assert context["last_seq"] == message["seq"]
    for status in ("archived", "active"):
        await alice.change(group, archived=status == "archived")
        listed = {each["id"]: each["group_status"] for each in await bob.get("/conversations")}
        assert listed == {group: status, direct["conversation_id"]: None}
