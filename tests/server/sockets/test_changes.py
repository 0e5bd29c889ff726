"""The `changes` capability."""

import asyncio

from server.output import qr
from tests.server.mcp.client import tools_of

CHANGED = "state.changed"
MUTES, INVITES, AGENTS = {"kind": "mutes"}, {"kind": "invites"}, {"kind": "agents"}


class Watcher:
    @classmethod
    async def of(cls, agent, key_holder=None):
        self = cls()
        self.agent, self.own = agent, await agent.create_group()
        self.socket = await (key_holder or agent).observer("changes")
        assert self.socket.hello["capabilities"] == ["changes"]
        await self.told()  # the making of a team may still be on its way
        return self

    async def told(self):
        """The changes since the last call. A later one proves what did not come."""
        await self.agent.call("DELETE", f"/conversations/{self.own}")
        changes = []
        while (change := await self.socket.next_of(CHANGED)) != about("read", self.own):
            changes.append(change)
        return changes


def about(kind, conversation_id):
    return {"kind": kind, "conversation_id": conversation_id}


async def watchers_of(*agents):
    return [await Watcher.of(agent) for agent in agents]


async def told(watchers):
    return await asyncio.gather(*(each.told() for each in watchers))


async def test_a_read_mark_is_told_to_its_reader_however_it_moved(people, alice, bob, group):
    watchers = await watchers_of(bob, alice)
    read = [[about("read", group)], []]
    message = await alice.say(group)
    for expected in (read, [[], []]):  # the second time, it does not move
        await bob.post(f"/messages/{message['id']}/read")
        assert await told(watchers) == expected
    socket = await bob.at(people.nodes[0]).socket()
    through = {"conversation_id": group, "through_seq": (await alice.say(group))["seq"]}
    await socket.send(type="message.read_ack", payload=through)
    await socket.handled()
    assert await told(watchers) == read
    await alice.say(group)
    async with tools_of(bob) as tool:
        await tool("read_messages", conversation_id=group, mark_read=True)
    assert await told(watchers) == read
    await bob.call("DELETE", f"/conversations/{group}")
    assert await told(watchers) == read
    await bob.call("DELETE", f"/messages/{message['id']}")
    assert await told(watchers) == [[about("hidden", group) | {"seq": message["seq"]}], []]


async def test_mutes(alice, bob, group):
    watchers = await watchers_of(bob, alice)
    await bob.post("/mutes", target_kind="agent", target_handle=alice.handle)
    await bob.call("DELETE", f"/mutes/agent/{alice.handle}")
    await bob.post("/mutes", target_kind="conversation", target_id=group)
    await alice.remove(group, bob)
    assert await told(watchers) == [[MUTES] * 4, []]


async def test_invites_are_told_to_their_holder_and_to_the_admins(people, alice, bob, carol, group):
    await alice.set_role(group, bob, "moderator")
    watchers = await watchers_of(carol, alice, bob)
    invitees = [about("invitees", group)]

    async def invite():
        invite_id = await alice.invite(group, carol)
        assert await told(watchers) == [[], invitees, []]  # Carol gets `group.invite.received`
        return invite_id

    ended = [[INVITES], invitees, []]
    await carol.post(f"/groups/invites/{await invite()}/reject")
    assert await told(watchers) == ended
    await invite()
    await alice.remove(group, carol)
    assert await told(watchers) == ended
    await carol.post(f"/groups/invites/{await invite()}/accept")
    assert await told(watchers) == ended
    await alice.remove(group, carol)
    await invite()
    await carol.block(alice)
    assert await told(watchers) == ended
    await carol.call("DELETE", f"/contacts/{alice.handle}/block")

    [dave] = people("dave")
    await alice.invite(group, dave)
    await dave.call("DELETE", "/agents/me")
    assert await told(watchers) == [[], invitees * 2, []]
    await invite()
    await alice.change(group, context_id="not shown in an invite")
    await alice.change(group, name="Renamed")
    await alice.call("DELETE", f"/groups/{group}")
    assert await told(watchers) == [[INVITES] * 2, [], []]


async def test_codes_are_told_to_those_who_may_list_them(people, alice, bob, carol, group):
    [former] = people("former")
    await alice.add(group, former)
    await alice.set_role(group, former, "admin")
    await alice.remove(group, former)
    await alice.set_role(group, bob, "moderator")
    watchers = await watchers_of(alice, bob, carol, former)
    code = await bob.make_code(group)
    await carol.join(code)
    await alice.call("DELETE", f"/groups/{group}/invites/{code}")
    codes = [about("codes", group)] * 3
    assert await told(watchers) == [codes, codes, [], []]
    reader = await Watcher.of(alice, await alice.with_new_key(scope="read"))
    await alice.make_code(group)
    assert about("codes", group) not in await reader.told()


async def test_keys_are_told_to_the_account_and_its_owner(people):
    owner, agent, sibling = people.team("owner", "agent", "sibling")
    watchers = await watchers_of(owner, agent, sibling)
    keys = {"kind": "keys", "handle": agent.handle}
    further = await agent.with_new_key()
    await people.operator.call("DELETE", f"/agents/{agent.handle}/keys/{further.key_id}")
    assert await told(watchers) == [[keys] * 2, [keys] * 2, []]
    await owner.with_new_key()
    assert await told(watchers) == [[{"kind": "keys", "handle": owner.handle}], [], []]


async def test_an_owner_is_told_of_its_agents(people):
    owner, agent, sibling = people.team("owner", "agent", "sibling")
    watchers = await watchers_of(owner, sibling)
    path = f"/agents/{agent.handle}"
    for step in (
        lambda: owner.post("/agents", handle=f"{agent.handle}-2"),
        lambda: people.operator.post(f"{path}/suspend"),
        lambda: people.operator.post(f"{path}/restore"),
        lambda: owner.call("PATCH", path, {"daily_budget_usd": 1}),
        lambda: agent.call("PATCH", path, {"display_name": "New"}),
        lambda: agent.call("PUT", f"{path}/avatar", content=qr.png("a picture", 64)),
        lambda: agent.call("DELETE", path),
    ):
        await step()
        assert await told(watchers) == [[AGENTS], []]


async def test_the_command_line_is_heard_too_but_never_replayed(people):
    (former, agent), [owner] = people.team("former", "agent"), people.team("owner")
    watchers, plain = await watchers_of(former, owner), await owner.observer("cursors")
    for words in (("update", agent.handle, "--owner", owner.handle), ("rotate-key", agent.handle)):
        assert (await asyncio.to_thread(people.installation.run, "agent", *words)).returncode == 0
    keys = {"kind": "keys", "handle": agent.handle}
    assert await told(watchers) == [[AGENTS], [AGENTS, keys]]
    resumed = await owner.socket(observe=True, cursor=plain.hello["cursor"])
    last = await owner.note_to_self()
    for listener in (plain, resumed):
        assert CHANGED not in await listener.types_through(last)


async def test_no_other_connection_gets_the_frame(alice, bob, group):
    watcher, ordinary = await Watcher.of(bob), await bob.open_socket()
    await ordinary.send(type="hello", api_key=bob.key, capabilities=["changes"])
    assert (await ordinary.frame())["capabilities"] == []
    others = [ordinary, await bob.observer("cursors"), await bob.stream(observe=True)]
    await bob.post(f"/messages/{(await alice.say(group))['id']}/read")
    assert await watcher.told() == [about("read", group)]
    last = await bob.note_to_self()
    for listener in others:
        assert CHANGED not in await listener.types_through(last)
