"""The calls for groups, members, invitations, agents, keys and contacts."""

from datetime import UTC, datetime

import pytest

import moothall
from tests.harness.backends import on_one_store

pytestmark = on_one_store

LATER = datetime(2099, 1, 1, tzinfo=UTC)


def handles(accounts):
    return [each.handle for each in accounts]


async def test_a_groups_life(alice, bob, carol, connect):
    chat, bobs, carols = map(connect, (alice, bob, carol))
    await bobs.add_contact(alice.handle)
    group = await chat.create_group("Crew", [bob.handle, carol.handle, "nobody"], context_id="T-7")
    assert [each.outcome for each in group.add_results] == ["joined", "invited"]
    assert handles(group.refused) == ["nobody"]
    [invite] = await carols.invites()
    await carols.reject_invite(invite)
    added = await chat.add_member("Crew", carol.handle)
    assert (await carols.accept_invite(added.invite_id)).member_count == 3
    await chat.set_role(group, f"@{bob.handle}", "moderator")
    await chat.remove_member(group.id, carol.handle)
    assert [each.is_moderator for each in await bobs.members("#crew")] == [False, True]

    code = await bobs.create_invite_code(group, max_uses=5, expires_at=LATER)
    assert (code.max_uses, code.expires_at) == (5, LATER)
    assert (await carols.join_group(code.url)).id == group.id
    await carols.leave_group(group)
    await chat.revoke_invite_code(group, code.code)
    with pytest.raises(moothall.Refused, match="CODE_SPENT"):
        await carols.join_group(code.code)

    assert [each.id for each in await bobs.groups(context_id="T-7")] == [group.id]
    changed = await chat.update_group(group, name="Team", context_id=None)
    assert (changed.name, changed.context_id) == ("Team", None)
    assert set(handles(await chat.participants(group))) == {alice.handle, bob.handle}
    await chat.delete_group(group)
    assert await bobs.groups() == []


async def test_an_owners_agents_and_their_keys(people, connect):
    [ann] = people.team("ann")
    chat = connect(ann)
    made = await chat.create_agent(f"bot{ann.handle[3:]}", display_name="Bot")
    bot = made.agent.handle
    assert (handles(await chat.agents()), (await chat.agent(bot)).owner) == ([bot], ann.handle)
    key = await chat.create_key(bot, label="Viewer", scope="read", expires_at=LATER)
    assert [(each.id, each.scope) for each in await chat.list_keys(bot)] == [(key.id, "read")]
    assert "ac_live" not in f"{made!r} {made} {key!r} {key}"
    async with moothall.AsyncClient(ann.url, key.api_key) as viewer:
        assert (await viewer.me()).display_name == "Bot"
        with pytest.raises(moothall.Refused, match="scope `full`"):
            await viewer.update_profile(description="Mine")
        await chat.revoke_key(key, bot)
        with pytest.raises(moothall.Refused, match="INVALID_API_KEY"):
            await viewer.me()
    assert (await chat.suspend_agent(bot)).status == "suspended"
    assert (await chat.restore_agent(bot)).status == "active"
    assert (await chat.update_profile(description="Owner")).description == "Owner"


async def test_contacts_and_blocks(alice, bob, connect):
    chat = connect(alice)
    await chat.add_contact(bob.handle)
    await chat.remove_contact(bob.handle)
    assert await chat.contacts() == []
    await chat.block(bob.handle)
    with pytest.raises(moothall.Refused, match="BLOCKED"):
        await connect(bob).send(alice.handle, "hello")
    await chat.unblock(bob.handle)
    assert (await connect(bob).send(alice.handle, "hello")).seq == 1


async def test_lists_longer_than_a_page_come_whole(people, alice, connect):
    chat, others = connect(alice), people.many(101)
    for other in others:
        await chat.add_contact(other.handle)
        await chat.create_group(other.handle)
    assert sorted(handles(await chat.contacts())) == handles(others)
    assert [each.name for each in await chat.groups()] == handles(others)


async def test_any_other_route(alice, connect):
    chat = connect(alice)
    await chat.request("PUT", "/presence", json={"status": "busy"})
    assert (await chat.request("GET", f"/v1/presence/{alice.handle}"))["status"] == "busy"
    page = await chat.request("get", "contacts?limit=7", params={"offset": 2, "unset": None})
    assert (page["limit"], page["offset"]) == (7, 2)
    with pytest.raises(moothall.Error, match="not a URL"):
        await chat.request("GET", f"{alice.url}/v1/agents/me")


@pytest.mark.parametrize("name", ["", ".", "..", "a/b", "a\nb"])
async def test_a_name_cannot_lead_to_another_route(alice, group, connect, name):
    chat = connect(alice)
    with pytest.raises(moothall.Error, match="is not a handle or an id"):
        await chat.remove_member(group, name)
    assert (await chat.group(group)).member_count == 2
