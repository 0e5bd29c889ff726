import asyncio
import uuid

import pytest

from tests.harness.people import People, invalid_field, message_body, refusal, story, texts
from tests.harness.waiting import becomes, until

HOUR = 3600
# By the server's limit and the group's: what a message does not survive.
PAIRINGS = {
    -1: {-1: set(), 0: {"fetch"}, HOUR: {"an hour", "a day"}},
    0: {-1: {"fetch"}, 0: {"fetch"}, HOUR: "refused"},
    2 * HOUR: {
        -1: {"a day"},
        0: {"fetch", "a day"},
        HOUR: {"an hour", "a day"},
        3 * HOUR: "refused",
    },
}


async def kept(agent, group):
    return texts(await agent.history(group))


async def swept(installation, *traces):
    def gone():
        stored = installation.everything_stored()
        return not any(trace in stored for trace in traces)

    await asyncio.to_thread(until, gone, "the sweep")


@pytest.mark.parametrize("server", PAIRINGS)
async def test_each_pairing_of_limits_and_what_the_sweep_leaves(own_people, server):
    people = await own_people(MOOTHALL_RETENTION_SECONDS=str(server))
    (alice, bob), installation = people("alice", "bob"), people.installation
    expired, living = [], []
    for event in ("a day", "an hour", "fetch"):  # oldest first, as in a real log
        for limit, fatal in PAIRINGS[server].items():
            if fatal == "refused":
                body = {"name": "a", "message_expiry_seconds": limit}
                assert (
                    invalid_field(await alice.request("POST", "/groups", body))
                    == "message_expiry_seconds"
                )
                continue
            group, text = (
                await alice.create_group(bob, message_expiry_seconds=limit),
                uuid.uuid4().hex,
            )
            limits = {"server_retention_seconds": server, "group_expiry_seconds": limit}
            assert await bob.get(f"/groups/{group}/retention") == limits
            attachment = await alice.upload()
            content = {"text": text, "attachment_id": attachment}
            message = await alice.post(
                "/messages", **message_body(group, content=content, type="text")
            )
            assert await kept(bob, group) == await kept(bob, group) == [text]  # history is no fetch
            if event == "fetch":
                await bob.post(f"/messages/{message['id']}/read")
            else:
                installation.age(group, 24 * HOUR if event == "a day" else HOUR)
            assert await kept(alice, group) == ([] if event in fatal else [text]), (limit, event)
            (expired if event in fatal else living).extend([text, attachment])
    await swept(installation, *expired)
    stored = installation.everything_stored()
    assert all(trace in stored for trace in living)


async def test_the_group_goes_on_after_expiry_and_a_retry_delivers_nothing(
    people, alice, bob, group, transport
):
    await alice.change(group, message_expiry_seconds=HOUR)
    body = message_body(group, uuid.uuid4().hex)
    first = await alice.post("/messages", **body)
    people.installation.age(group, HOUR)
    for _ in ("before the sweep", "after it"):
        retry = await alice.request("POST", "/messages", body)
        assert (retry.status_code, retry.json()["id"], retry.json()["seq"]) == (
            200,
            first["id"],
            first["seq"],
        )
        assert (retry.json()["content"], retry.json()["metadata"]) == ({}, {"expired": True})
        assert refusal(await bob.request("POST", f"/messages/{first['id']}/read"))[0] == 404
        assert await bob.sync() == []
        await swept(people.installation, body["content"]["text"])
    listener = await bob.listen(transport)
    later = await alice.say(group, "later")
    assert later["seq"] == first["seq"] + 1
    assert story(await listener.through(later)) == ["later"]
    assert await bob.post("/messages/sync/ack", last_delivery_id=later["delivery_id"]) == {
        "acked": 1
    }


async def test_a_stricter_limit_takes_in_the_past_and_a_looser_one_brings_nothing_back(
    people, alice, bob, group
):
    await alice.say(group, "old")
    people.installation.age(group, HOUR)
    await alice.say(group, "fetched")
    await bob.empty_inbox()
    await alice.say(group, "owed")
    for limit, left in (
        (HOUR, ["fetched", "owed"]),
        (-1, ["fetched", "owed"]),
        (0, ["owed"]),
        (None, ["owed"]),
    ):
        await alice.change(group, message_expiry_seconds=limit)
        assert await kept(alice, group) == left
    await bob.empty_inbox()
    assert await kept(alice, group) == ["owed"]


async def test_a_change_of_the_servers_limit_does_the_same_for_direct_messages(install):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        direct = (await alice.tell(bob, "fetched"))["conversation_id"]
        await bob.empty_inbox()
        await alice.tell(bob, "owed")
        for limit in ("0", "-1"):
            node.terminate()
            node = installation.serve(MOOTHALL_RETENTION_SECONDS=limit)
            await becomes(lambda node=node: kept(alice.at(node), direct), ["owed"])


async def test_a_fetch_waits_for_each_who_may_see_the_message_and_for_nobody_else(
    people, alice, bob, carol
):
    leaver, removed, deleted, late = people("leaver", "removed", "deleted", "late")
    group = await alice.create_group(bob, carol, leaver, removed, deleted, message_expiry_seconds=0)
    message = await alice.say(group, "a")
    await alice.add(group, late)
    observer, socket = (
        await carol.socket(observe=True, cursor=message["delivery_id"]),
        await bob.socket(ack=False),
    )
    await socket.through(message)
    await becomes(bob.sync, [])
    await observer.message()
    for step in (
        lambda: leaver.post(f"/groups/{group}/leave"),
        lambda: alice.remove(group, removed),
        lambda: deleted.call("DELETE", "/agents/me"),
        lambda: carol.call("DELETE", f"/messages/{message['id']}"),
    ):
        assert await kept(alice, group) == ["a"]
        await step()
    assert await kept(alice, group) == []
    for agent in (alice, bob, carol, late):
        await agent.empty_inbox()
    assert story(await removed.sync()) == ["member_removed"]
    await removed.empty_inbox()
    assert await alice.history(group) == []


async def test_a_message_expires_even_while_an_earlier_one_is_owed(alice, bob):
    group = await alice.create_group(bob, message_expiry_seconds=0)
    _, skipped, acked = (
        await bob.say(group, "to alice"),
        await alice.say(group, "failed"),
        await alice.say(group, "ok"),
    )
    socket = await bob.socket()
    await socket.ack(acked)
    await becomes(lambda: kept(alice, group), ["to alice", "failed"])
    await socket.ack(skipped)
    await becomes(lambda: kept(alice, group), ["to alice"])
    await bob.post(f"/groups/{group}/leave")
    await alice.say(group, "to nobody")
    assert await kept(alice, group) == ["to alice"]
