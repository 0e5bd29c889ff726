from tests.harness.people import invalid_field, refusal, texts


async def acknowledge(agent, message):
    answer = await agent.post("/messages/sync/ack", last_delivery_id=message["delivery_id"])
    return answer["acked"]


async def test_sync_holds_what_others_sent_until_it_is_acknowledged(alice, bob, group):
    await alice.say(group, "a")
    await bob.say(group, "own")
    b = await alice.say(group, "b")
    await alice.say(group, "c")
    assert await bob.owed_texts() == await bob.owed_texts() == ["a", "b", "c"]
    assert await acknowledge(bob, b) == 2
    assert await acknowledge(bob, b) == 0
    assert await bob.owed_texts() == ["c"]
    assert await alice.owed_texts() == ["own"]
    statuses = [message["status"] for message in await bob.history(group)]
    assert statuses == ["delivered"] * 4 + ["stored"]


async def test_sync_pages_through_all_groups_in_the_order_of_sending(alice, bob):
    groups = [await alice.create_group(bob) for _ in range(3)]
    await bob.empty_inbox()
    order = [0, 1, 2, 2, 2, 2, 2, 2, 2, 2, 0, 1, 0, 0, 2, 1, 1]
    sent = [await alice.say(groups[index], str(number)) for number, index in enumerate(order)]
    pages = [await bob.sync(limit=5)]
    while pages[-1]:
        await acknowledge(bob, pages[-1][2 % len(pages[-1])])  # `after` must not depend on this
        pages.append(await bob.sync(limit=5, after=pages[-1][-1]["delivery_id"]))
    assert [len(page) for page in pages] == [5, 5, 5, 2, 0]
    assert [text for page in pages for text in texts(page)] == texts(sent)


async def test_a_cursor_that_cannot_be_honoured_is_refused_everywhere(alice, bob, group):
    cursor = (await alice.say(group))["delivery_id"]
    epoch, position = cursor[4:20], cursor[20:]

    async def uses(cursor):
        return [
            await bob.request("GET", "/messages/sync", params={"after": cursor}),
            await bob.request("POST", "/messages/sync/ack", {"last_delivery_id": cursor}),
            await bob.request("GET", "/events", params={"cursor": cursor}),
            await bob.request("GET", "/events", headers={"Last-Event-ID": cursor}),
        ]

    fields = [invalid_field(response) for response in await uses("12")]
    assert fields == ["after", "last_delivery_id", "cursor", "Last-Event-ID"]
    for stale in (f"del_{'0' * 16}{position}", f"del_{epoch}{'f' * 16}"):
        assert [refusal(response) for response in await uses(stale)] == [(409, "STALE_CURSOR")] * 4
    assert await bob.owed_texts() == ["hello"]
