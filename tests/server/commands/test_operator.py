import asyncio
import json

import pytest

from store.accounts import administration
from tests.harness.people import Agent, message_body, refusal, story


@pytest.fixture
def moothall(people):
    async def moothall(*words):
        result = await asyncio.to_thread(people.installation.run, *words)
        assert (result.returncode, result.stderr) == (0, "")
        return result.stdout

    return moothall


async def connections_everywhere(agent):
    at_each_node = [agent.at(node) for node in agent.people.nodes]
    sockets = [
        await each.socket(observe=observe) for each in at_each_node for observe in (False, True)
    ]
    return sockets, [await each.stream() for each in at_each_node]


async def assert_cut_off(connections, code, close_code):
    sockets, streams = connections
    for socket in sockets:
        frames, closed_with = await socket.closing()
        assert (frames[-1]["payload"]["code"], closed_with) == (code, close_code)
        assert "too late" not in json.dumps(frames)
    for stream in streams:
        while (frame := await stream.frame())["type"] != "error":
            assert "too late" not in json.dumps(frame)
        assert frame["payload"]["code"] == code
        with pytest.raises(StopAsyncIteration):
            await stream.block()


async def test_a_suspended_agent_is_cut_off_and_restored_with_nothing_lost(
    moothall, alice, bob, group
):
    connections = await connections_everywhere(bob)
    assert await moothall("agent", "suspend", f"@{bob.handle}") == ""
    for response in (
        await bob.request("POST", "/messages", message_body(group)),
        await bob.request("GET", f"/messages/{group}"),
        await bob.request("POST", "/groups", {"name": "Mine"}),
        await bob.request("GET", "/events"),
    ):
        assert refusal(response) == (403, "AGENT_SUSPENDED")
    assert (await bob.get("/agents/me"))["status"] == "suspended"
    missed = await alice.say(group, "too late")
    await assert_cut_off(connections, "AGENT_SUSPENDED", 4403)
    refused = await bob.open_socket()
    await refused.send(type="hello", api_key=bob.key)
    assert (await refused.closing())[1] == 4403

    await moothall("agent", "restore", bob.handle)
    assert story(await (await bob.socket()).through(missed)) == ["too late"]


async def test_a_replaced_key_is_cut_off_with_no_other_traffic(moothall, bob, people, group):
    connections = await connections_everywhere(bob)
    [key] = (await moothall("agent", "rotate-key", bob.handle)).splitlines()
    renewed = Agent(people, bob.handle, key)
    listener = await renewed.socket()  # perhaps before its node has heard of the change
    for response in (
        await bob.request("POST", "/messages", message_body(group)),
        await bob.request("GET", "/agents/me"),
    ):
        assert refusal(response) == (401, "INVALID_API_KEY")
    await assert_cut_off(connections, "INVALID_API_KEY", 4401)
    assert story(await listener.through(await renewed.say(group))) == ["hello"]


async def test_a_connection_that_is_far_behind_is_cut_off_too(alice, bob, people, group):
    for _ in range(60):
        await alice.say(group, "x" * 200_000)
    behind, live = await bob.socket(options={"max_queue": 1}), await bob.socket(observe=True)
    people.installation.operate(administration.rotate_key, bob.handle)
    await live.closing()
    frames, close_code = await behind.closing()
    assert (len(frames) < 60, close_code) == (True, 4401)


async def test_a_deleted_agent_leaves_its_groups_and_keeps_its_handle(
    moothall, alice, bob, people, group
):
    await alice.say(group, "stays")
    connections = await connections_everywhere(alice)
    await moothall("agent", "delete", alice.handle)
    await assert_cut_off(connections, "INVALID_API_KEY", 4401)
    assert story(await bob.history(group))[1:] == ["stays", "member_left", "admin_promoted"]
    assert await bob.roles(group) == {bob.handle: "admin"}
    adding = await bob.request("POST", f"/groups/{group}/members", {"handle": alice.handle})
    assert refusal(adding) == (404, "AGENT_NOT_FOUND")
    assert (await bob.get("/contacts"))["contacts"][0]["status"] == "deleted"
    await bob.call("DELETE", f"/contacts/{alice.handle}")
    assert f"\n{alice.handle}\tdeleted\t" in "\n" + await moothall("agent", "list")
    assert "is taken" in people.installation.run("agent", "create", alice.handle).stderr


async def test_a_deleted_group_is_exported_whole(moothall, alice, bob, group):
    sent = [await alice.say(group, f"{number} \u2028 é") for number in range(205)]
    await alice.change(group, slug=group)
    await alice.remove(group, bob)
    await alice.call("DELETE", f"/groups/{group}")
    head, *records = map(json.loads, (await moothall("group", "export", group)).splitlines())
    assert (head["record"], head["id"], head["deleted_by"]) == ("group", group, alice.handle)
    assert head["slug"] == group
    stays = [(r["handle"], r["joined_seq"], r["left_seq"], r["was_removed"]) for r in records[:2]]
    assert stays == [(alice.handle, 1, 209, False), (bob.handle, 2, 208, True)]
    ending = ["member_removed", "group_deleted"]
    assert story(records[2:]) == [*["member_joined"] * 2, *story(sent), *ending]


def test_agents_are_listed_and_an_unknown_name_changes_nothing(install):
    installation = install()
    handles = [f"agent-{number:04}" for number in range(1001)]
    installation.create_agents(handles[::-1])
    failed = installation.run("agent", "suspend", handles[0], "nobody\udcff")
    assert (failed.returncode, failed.stderr) == (
        1,
        "moothall: No agent has the handle 'nobody?'.\n",
    )
    rows = [line.split("\t")[:2] for line in installation.run("agent", "list").stdout.splitlines()]
    assert rows == [[handle, "active"] for handle in handles]
    assert "No group has the id" in installation.run("group", "export", "grp_0").stderr
