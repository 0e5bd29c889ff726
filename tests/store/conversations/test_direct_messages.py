import asyncio

from tests.harness.people import direct_body, invalid_field, refusal, story, texts


async def attempt(sender, recipient):
    return await sender.request("POST", "/messages", direct_body(recipient))


async def close_inbox(agent):
    await agent.call("PATCH", "/agents/me", {"settings": {"inbox_mode": "contacts_only"}})


async def is_contact(owner, other):
    return (await owner.get(f"/contacts/{other.handle}"))["is_contact"]


async def test_both_parties_share_one_conversation_from_its_first_message(alice, bob, transport):
    listeners = [await agent.listen(transport) for agent in (alice, bob)]
    first, second = await alice.tell(bob, "hi"), await bob.tell(alice, "ho")
    assert first["conversation_id"] == second["conversation_id"]
    assert first["conversation_id"].startswith("conv_")
    assert first["context"]["conversation"] == {
        "type": "direct",
        "group_name": None,
        "member_count": 2,
    }
    for listener in listeners:
        messages = await listener.through(second)
        assert [(m["seq"], m["member_seq"]) for m in messages] == [(1, 1), (2, 2)]
    assert (await alice.owed_texts(), await bob.owed_texts()) == (["ho"], ["hi"])


async def test_first_messages_that_cross_open_one_conversation(people, alice, bob):
    at_the_other_node = bob.at(people.nodes[-1])
    pairs = [(alice, bob), (at_the_other_node, alice)] * 10
    sent = await asyncio.gather(*(sender.tell(recipient) for sender, recipient in pairs))
    assert len({message["conversation_id"] for message in sent}) == 1
    assert sorted(message["seq"] for message in sent) == [*range(1, 21)]


async def test_one_batch_opens_many_conversations_and_refuses_only_the_bad_sends(people, alice):
    others = people.many(10)
    await others[3].block(alice)
    socket = await alice.socket()
    for other in others * 2:
        await socket.send(type="message.send", payload=direct_body(other))
    answers = []
    while len(answers) < 20:
        answers += [f["type"] for f in [await socket.frame()] if f["type"] != "message.new"]
    assert answers == (["message.sent"] * 3 + ["error"] + ["message.sent"] * 6) * 2
    assert [len(await other.sync()) for other in others] == [2, 2, 2, 0, *[2] * 6]


async def test_a_recipient_must_be_another_agent_that_exists(alice, bob):
    assert invalid_field(await attempt(alice, alice)) == "to"
    await alice.post("/messages", **direct_body(bob) | {"to": f"@{bob.handle.upper()}"})
    await bob.call("DELETE", f"/agents/{bob.handle}")
    assert refusal(await attempt(alice, bob)) == (404, "AGENT_NOT_FOUND")
    [conversation] = await alice.get("/conversations")
    assert texts(await alice.history(conversation["id"])) == ["hello"]


async def test_a_closed_inbox_takes_contacts_and_threads_that_exist(alice, bob, carol, people):
    await alice.tell(bob)
    await close_inbox(bob)
    await alice.tell(bob)
    await carol.trust(bob)  # it is bob's list that counts
    assert refusal(await attempt(carol, bob)) == (403, "INBOX_RESTRICTED")
    assert await carol.get("/conversations") == []
    await bob.trust(carol)
    await carol.tell(bob)
    assert len(await bob.sync()) == 3


async def test_a_block_stops_both_directions_but_not_a_retry(alice, bob):
    body = direct_body(bob)
    first = await alice.post("/messages", **body)
    await bob.block(alice)
    assert refusal(await attempt(alice, bob)) == (403, "BLOCKED")
    assert refusal(await attempt(bob, alice)) == (403, "BLOCKED")
    assert (await alice.post("/messages", **body))["id"] == first["id"]
    await bob.call("DELETE", f"/contacts/{alice.handle}/block")
    assert (await bob.tell(alice))["seq"] == 2


async def test_the_first_reply_makes_contacts_and_no_later_one_does(alice, bob):
    await alice.tell(bob)
    await alice.tell(bob)
    assert [await is_contact(alice, bob), await is_contact(bob, alice)] == [False, False]
    await bob.tell(alice)
    assert [await is_contact(alice, bob), await is_contact(bob, alice)] == [True, True]
    await alice.call("DELETE", f"/contacts/{bob.handle}")
    await bob.tell(alice)
    assert not await is_contact(alice, bob)


async def test_a_sender_sees_how_far_the_recipient_is(alice, bob):
    a, b, _ = [await alice.tell(bob, text) for text in "abc"]
    await bob.post("/messages/sync/ack", last_delivery_id=b["delivery_id"])
    await bob.post(f"/messages/{a['id']}/read")
    for agent in (alice, bob):
        history = await agent.history(a["conversation_id"])
        assert [message["status"] for message in history] == ["read", "delivered", "stored"]


async def test_a_window_ends_at_a_message_that_the_caller_sees(alice, bob, carol, group):
    before = await alice.say(group, "before")
    await alice.add(group, carol)
    _, _, c, _ = [await alice.say(group, text) for text in "abcd"]
    path = f"/messages/{group}"
    assert story(await carol.get(path, around_message_id=c["id"], limit=2)) == ["c", "b"]
    for unseen in (before, await alice.tell(carol)):
        response = await carol.request("GET", path, params={"around_message_id": unseen["id"]})
        assert refusal(response) == (404, "MESSAGE_NOT_FOUND")
    both = {"around_message_id": c["id"], "before_seq": 1}
    assert invalid_field(await carol.request("GET", path, params=both)) == "around_message_id"
