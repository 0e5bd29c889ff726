"""What WebSocket and SSE have in common."""

import asyncio

from tests.harness.people import story, texts


async def test_the_backlog_of_all_groups_comes_in_order_before_anything_live(alice, bob, transport):
    groups = [await alice.create_group(bob) for _ in range(3)]
    await bob.empty_inbox()

    async def send(count):
        return await asyncio.gather(*(alice.say(groups[n % 3], str(n)) for n in range(count)))

    backlog = [message for _ in range(9) for message in await send(25)]  # more than a page
    listener, meanwhile = await asyncio.gather(bob.listen(transport), send(25))
    last = await alice.say(groups[0])
    in_log_order = sorted([*backlog, *meanwhile, last], key=lambda sent: sent["delivery_id"])
    assert [m["id"] for m in await listener.through(last)] == [m["id"] for m in in_log_order]


async def test_a_sender_hears_its_own_messages_live_but_is_not_owed_them(alice, group, transport):
    await alice.say(group, "while away")
    listener = await alice.listen(transport)
    assert story(await listener.through(await alice.say(group, "live"))) == ["live"]


async def test_another_connections_acknowledgements_take_nothing_away(alice, bob, group, transport):
    sent = [await alice.say(group, f"{n}".ljust(200_000)) for n in range(40)]
    unread = await bob.listen(transport)  # its backlog is more than the sockets can hold
    await bob.empty_inbox()
    assert texts(await unread.through(sent[-1])) == texts(sent)


async def test_an_observer_starts_now_and_leaves_the_inbox_alone(alice, bob, group, transport):
    await alice.say(group, "earlier")
    observer = await bob.listen(transport, observe=True)
    assert observer.hello["capabilities"] == []
    assert story(await observer.through(await alice.say(group, "later"))) == ["later"]
    await observer.close()
    again = await bob.listen(transport)
    assert [texts([await again.message()]) for _ in range(2)] == [["earlier"], ["later"]]


async def test_a_replay_holds_all_that_came_after_its_cursor(alice, bob, carol, group, transport):
    cursor = (await alice.say(group, "seen"))["delivery_id"]
    await bob.say(group, "own")
    await carol.invite(await carol.create_group(), bob)
    await alice.say(group, "acknowledged")
    await bob.empty_inbox()
    observer = await bob.listen(transport, observe=True, cursor=cursor)
    frames = [await observer.frame() for _ in range(3)]
    assert [frame["type"] for frame in frames][1] == "group.invite.received"
    assert story([frames[0]["payload"], frames[2]["payload"]]) == ["own", "acknowledged"]
    assert story(await observer.through(await alice.say(group, "live"))) == ["live"]


async def test_own_messages_leave_no_hole_in_a_backlog(alice, bob, group, transport):
    await bob.say(group, "own, with nothing owed")
    await alice.say(group, "a")
    await bob.say(group, "own")
    last = await alice.say(group, "b")
    assert story(await (await bob.listen(transport)).through(last)) == ["a", "own", "b"]
