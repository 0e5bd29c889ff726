from tests.harness.people import refusal, story, texts


async def unread(agent, group):
    return (await agent.get(f"/groups/{group}/conversation"))["unread_count"]


async def test_a_hidden_message_is_gone_from_every_path_for_its_hider_alone(
    alice, bob, group, transport
):
    a, b, c, d = [await alice.say(group, text) for text in "abcd"]
    for message in (b, c, c):
        await bob.call("DELETE", f"/messages/{message['id']}")
    assert texts(await bob.get(f"/messages/{group}", limit=2)) == ["d", "a"]  # not a short page
    assert await bob.owed_texts() == ["a", "d"]
    assert story(await (await bob.listen(transport)).through(d)) == ["a", "d"]
    replay = await bob.listen(transport, observe=True, cursor=a["delivery_id"])
    assert story(await replay.through(d)) == ["d"]
    assert await unread(bob, group) == 3  # with the news of his own join
    assert await bob.post("/messages/sync/ack", last_delivery_id=d["delivery_id"]) == {"acked": 2}
    assert texts(await alice.history(group)) == [*"abcd"]


async def test_reading_moves_one_way_and_tells_the_sender(alice, bob, group, transport):
    a, b, _ = [await alice.say(group, text) for text in "abc"]
    listener = await alice.listen(transport)
    for message in (b, a):
        assert await bob.post(f"/messages/{message['id']}/read") == {"ok": True}
    receipt = await listener.next_of("message.read")
    assert (receipt["reader"], receipt["through_seq"]) == (bob.handle, b["seq"])
    assert await unread(bob, group) == 1
    assert [message["status"] for message in await bob.history(group)] == [*["read"] * 3, "stored"]


async def test_a_message_from_before_the_join_cannot_be_marked(alice, carol, group):
    before = await alice.say(group)
    await alice.add(group, carol)
    for method, path in (("DELETE", ""), ("POST", "/read")):
        response = await carol.request(method, f"/messages/{before['id']}{path}")
        assert refusal(response) == (404, "MESSAGE_NOT_FOUND")
