"""Replies, `@all`, quiet notices, and waiting until one is addressed."""

import asyncio

from tests.harness.installation import altered
from tests.harness.people import People, direct_body, invalid_field, texts
from tests.harness.waiting import until


def mentions(message):
    return message["context"]["mentions"]


async def test_a_reply_addresses_the_earlier_sender_and_copies_nothing(alice, bob, carol, group):
    question = await alice.say(group, "the question")
    await alice.add(group, carol)
    socket = await carol.socket()
    answer = await bob.say(group, f"@{carol.handle} see", reply_to_seq=question["seq"])
    assert (answer["reply_to_seq"], mentions(answer)) == (
        question["seq"],
        [carol.handle, alice.handle],
    )
    for seen in ((await socket.through(answer))[-1], (await carol.history(group))[-1]):
        assert seen["reply_to_seq"] == question["seq"]
        assert "the question" not in str(seen)
    assert mentions(await alice.say(group, reply_to_seq=question["seq"])) == []
    again = await bob.say(group, f"@{alice.handle}", reply_to_seq=question["seq"])
    assert mentions(again) == [alice.handle]
    assert "reply_to_seq" not in question


async def test_what_one_cannot_see_is_refused_like_what_does_not_exist(alice, bob, carol, group):
    early = await alice.say(group)
    await alice.add(group, carol)
    hidden = await alice.say(group)
    await carol.call("DELETE", f"/messages/{hidden['id']}")
    seqs = early["seq"], hidden["seq"], hidden["seq"] + 1
    answers = [await carol.try_to_say(group, reply_to_seq=seq) for seq in seqs]
    answers.append(await carol.request("POST", "/messages", direct_body(bob, reply_to_seq=1)))
    assert {invalid_field(answer) for answer in answers} == {"reply_to_seq"}
    assert len({answer.content for answer in answers}) == 1
    assert len(await carol.get("/conversations")) == 1


async def test_what_ends_a_wait_and_what_does_not(people, alice, bob, carol, group):
    await alice.add(group, carol)
    bob, own = bob.at(people.nodes[-1]), await bob.say(group)
    for address in [
        lambda: alice.say(group, f"@{bob.handle} go"),
        lambda: alice.say(group, "@all go"),
        lambda: alice.say(group, "go", reply_to_seq=own["seq"]),
        lambda: alice.tell(bob, "go"),
    ]:
        await bob.empty_inbox()
        waiting = asyncio.create_task(bob.sync(wait=25, wake="addressed"))
        chatter = [
            await alice.say(group, f"@{carol.handle} @{bob.handle}x `@all`"),
            await alice.say(group, f"@{bob.handle} @all", quiet=True, reply_to_seq=own["seq"]),
            await alice.tell(bob, "a notice", quiet=True),
        ]
        await bob.say(group, f"@all @{bob.handle}")
        assert await bob.sync(wake="addressed", wait=0.05) == []
        assert not waiting.done()
        expected = [*chatter, await address()]
        assert [each["id"] for each in await waiting] == [each["id"] for each in expected]
        assert texts(await bob.sync(wake="addressed")) == texts(expected)
    assert (chatter[1]["quiet"], mentions(chatter[1])) == (True, [])


async def test_only_what_is_still_owed_and_shown_ends_a_wait(alice, bob, carol, group):
    async def is_woken(agent, **more):
        return bool(await agent.sync(wake="addressed", **more))

    await alice.say(group, "chatter")
    hidden, retracted, first, last = [await alice.say(group, "@all") for _ in range(4)]
    await alice.edit(await alice.say(group, "plain"), "@all")
    await alice.add(group, carol)
    await bob.call("DELETE", f"/messages/{hidden['id']}")
    await alice.retract(retracted)
    assert not await is_woken(carol)
    assert not await is_woken(bob, after=last["delivery_id"])
    socket = await bob.socket()
    for message, is_more in ((last, True), (first, False)):
        await socket.ack(message)
        await socket.handled()
        assert await is_woken(bob.at(bob.people.nodes[-1])) == is_more


async def test_a_wait_follows_its_agent_into_a_new_group(alice, bob):
    waiting = asyncio.create_task(bob.sync(wait=25, wake="addressed"))
    await alice.say(await alice.create_group(bob), "@all welcome")
    assert texts(await waiting) == ["@all welcome"]


COUNTING_CHECKS = """
from store.inbox import idle

def check_all(db, waits, correct=idle.check_all):
    outcomes = correct(db, waits)
    print("checked the store", flush=True)
    return outcomes

idle.check_all = check_all
"""


async def test_chatter_does_not_make_a_waiter_read_the_store(install):
    installation = install()
    node = installation.serve(command=altered(COUNTING_CHECKS))
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        waiting = asyncio.create_task(bob.sync(wait=25, wake="addressed"))
        await asyncio.to_thread(until, lambda: "checked the store" in node.log, "the wait")
        for _ in range(50):
            await alice.say(group, "@someone-else")
        await alice.say(group, "@all")
        assert len(texts(await waiting)) == 51
    assert node.log.count("checked the store") == 2


async def test_the_list_says_whether_an_unread_message_is_for_you(alice, bob, group):
    async def is_flagged(agent):
        return (await agent.get("/conversations"))[0]["has_unread_for_you"]

    await alice.retract(await alice.say(group, f"@{bob.handle}"))
    await bob.say(group, "@all")
    await alice.say(group, "chatter")
    assert (await is_flagged(alice), await is_flagged(bob)) == (True, False)
    mention = await alice.say(group, f"@{bob.handle}")
    await alice.say(group, "chatter")
    assert await is_flagged(bob)
    await bob.post(f"/messages/{mention['id']}/read")
    assert not await is_flagged(bob)
