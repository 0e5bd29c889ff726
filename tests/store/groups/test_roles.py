import pytest

from store.conversations import permissions
from tests.harness.people import broken_rule, invalid_field, refusal, story

ADMINS, LEADERS = {"creator", "admin"}, {"creator", "admin", "moderator"}
EVERYONE = LEADERS | {"member"}

# The request, who may make it, and the rule that a moderator or a member meets.
TABLE = [
    ("GET", "", None, EVERYONE, None),
    ("GET", "/members", None, EVERYONE, None),
    ("GET", "/conversation", None, EVERYONE, None),
    ("POST", "/leave", None, EVERYONE, None),
    ("DELETE", "/members/{member}", None, LEADERS, ["remove_members"]),
    ("DELETE", "/members/{moderator}", None, ADMINS, ["remove_leaders", "remove_members"]),
    ("DELETE", "/members/{admin}", None, ADMINS, ["remove_leaders", "remove_members"]),
    ("DELETE", "/members/{invitee}", None, ADMINS, ["withdraw_invites", "remove_members"]),
    ("GET", "/invitees", None, ADMINS, ["withdraw_invites"]),
    ("POST", "/invites", None, LEADERS, ["make_codes"]),
    ("GET", "/invites", None, LEADERS, ["manage_codes"]),
    ("GET", "/invites/{code}/qr", None, LEADERS, ["manage_codes"]),
    ("DELETE", "/invites/{code}", None, LEADERS, ["manage_codes"]),
    ("PATCH", "", {"name": "New"}, ADMINS, ["change_group"]),
    ("PUT", "", {"archived": True}, ADMINS, ["change_group"]),
    ("POST", "/members", {"handle": "{outsider}"}, ADMINS, ["add_members"]),
    ("PUT", "/members/{member}", {"role": "moderator"}, ADMINS, ["add_members"]),
    ("POST", "/members/{member}/promote", None, ADMINS, ["change_roles"]),
    ("POST", "/members/{admin}/demote", None, ADMINS, ["change_roles"]),
    ("POST", "/reset", None, ADMINS, ["reset_encryption"]),
    ("DELETE", "", None, {"creator"}, ["delete_group"]),
]


def test_the_table_below_meets_every_rule():
    elsewhere = {"retract_others", "make_hooks", "manage_hooks"}  # test_corrections and test_hooks
    met = {rule for *_, rules in TABLE for rule in rules or ()}
    assert met | elsewhere >= set(permissions.RULES)


@pytest.mark.parametrize(
    ("method", "path", "body", "allowed", "rules"), TABLE, ids=[f"{m} {p}" for m, p, *_ in TABLE]
)
async def test_who_may_do_what(people, method, path, body, allowed, rules):
    roles = ["admin", "moderator", "member"]
    creator, invitee, outsider, *rest = people("creator", "invitee", "outsider", *roles, *"abc")
    actors = {"creator": creator, **dict(zip(roles, rest[3:], strict=True))}
    targets = dict(zip(roles, rest, strict=False), invitee=invitee, outsider=outsider)
    names = {name: agent.handle for name, agent in targets.items()}
    body = body and {key: v.format(**names) if isinstance(v, str) else v for key, v in body.items()}

    async def new_group():
        group = await creator.create_group(encryption="mls" if path == "/reset" else "none")
        for agent, role in zip(rest, roles * 2, strict=True):
            await creator.set_role(group, agent, role)
        await creator.invite(group, invitee)
        return group, path.format(**names, code=await creator.make_code(group))

    async def state():
        paths = (f"/groups/{group}", f"/groups/{group}/invites", f"/messages/{group}")
        return [await creator.get(each) for each in paths], await invitee.get("/groups/invites")

    for agent in rest:
        await agent.trust(creator)
    group, filled = await new_group()
    before = await state()
    for role in actors.keys() - {*allowed}:
        response = await actors[role].request(method, f"/groups/{group}{filled}", body)
        assert broken_rule(response) == rules[-1 if role == "member" else 0]
        assert await state() == before
    for number, role in enumerate(allowed):
        if number:
            group, filled = await new_group()
        response = await actors[role].request(method, f"/groups/{group}{filled}", body)
        assert response.is_success, (role, response.text)


async def test_a_moderator_is_shown_as_a_member_with_a_flag(alice, bob, group):
    await alice.set_role(group, bob, "moderator")
    seen = await bob.get(f"/groups/{group}")
    assert (seen["your_role"], seen["members"][1]["role"]) == ("member", "member")
    assert [member["is_moderator"] for member in seen["members"]] == [False, True]
    bad = await alice.request("PUT", f"/groups/{group}/members/{bob.handle}", {"role": "owner"})
    assert invalid_field(bad) == "role"


async def test_only_a_change_to_or_from_admin_is_a_system_message(alice, bob, group):
    path = f"/groups/{group}/members/{bob.handle}"
    for role in ("moderator", "admin", "admin", "moderator", None):
        await alice.set_role(group, bob, role)
    assert (await alice.roles(group))[bob.handle] == "moderator"
    await alice.post(f"{path}/promote")
    await alice.post(f"{path}/demote")
    history = await bob.history(group)
    assert story(history)[1:] == ["admin_promoted", "admin_demoted"] * 2
    assert history[-1]["content"]["data"]["actor_handle"] == alice.handle
    assert (await alice.roles(group))[bob.handle] == "member"


async def test_promoting_needs_a_member(alice, carol, group):
    response = await alice.request("POST", f"/groups/{group}/members/{carol.handle}/promote")
    assert refusal(response) == (404, "NOT_FOUND")


async def test_nobody_removes_or_demotes_the_creator(alice, bob, group):
    await alice.set_role(group, bob, "admin")
    path = f"/groups/{group}/members/{alice.handle}"
    for actor in (alice, bob):
        for response in (
            await actor.request("DELETE", path),
            await actor.request("POST", f"{path}/demote"),
            await actor.request("PUT", path, {"role": "moderator"}),
        ):
            assert broken_rule(response) == "creator_stays"


async def test_the_last_admin_cannot_step_down_but_can_go(alice, bob, carol, group):
    await alice.add(group, carol)
    await alice.post(f"/groups/{group}/leave")
    response = await bob.request("POST", f"/groups/{group}/members/{bob.handle}/demote")
    assert broken_rule(response) == "last_admin"
    await bob.remove(group, bob)
    assert await carol.roles(group) == {carol.handle: "admin"}


@pytest.mark.parametrize("already_admin", ["bob", "carol"])
async def test_when_the_creator_leaves_the_longest_standing_member_is_an_admin(
    alice, bob, carol, group, already_admin
):
    await alice.add(group, carol)
    await alice.set_role(group, {"bob": bob, "carol": carol}[already_admin], "admin")
    promoted = (await alice.post(f"/groups/{group}/leave"))["promoted_handle"]
    assert promoted == (None if already_admin == "bob" else bob.handle)
    assert (await bob.roles(group))[bob.handle] == "admin"


async def test_another_admin_leaving_promotes_nobody(alice, bob, carol, group):
    await alice.add(group, carol)
    await alice.set_role(group, carol, "admin")
    assert (await carol.post(f"/groups/{group}/leave"))["promoted_handle"] is None
    assert await bob.roles(group) == {alice.handle: "admin", bob.handle: "member"}


async def test_only_the_creator_rejoins_as_an_admin(alice, bob, group):
    await alice.post(f"/groups/{group}/leave")
    await bob.add(group, alice)
    await bob.post(f"/groups/{group}/leave")
    await alice.add(group, bob)
    assert await bob.roles(group) == {alice.handle: "admin", bob.handle: "member"}


async def test_whoever_enters_an_empty_group_leads_it(alice, carol):
    group = await alice.create_group()
    invite_id = await alice.invite(group, carol)
    await alice.post(f"/groups/{group}/leave")
    assert (await carol.post(f"/groups/invites/{invite_id}/accept"))["your_role"] == "admin"


async def successor(agent, group):
    found = await agent.get(f"/groups/{group}/successor")
    return found["handle"], found["is_human"]


async def test_the_successor_is_whom_leaving_makes_an_admin(people, alice, carol):
    [person] = people.team("person")
    group = await alice.create_group(person, carol)
    await alice.set_role(group, carol, "admin")
    for other in (person, carol):
        assert await successor(other, group) == (None, False)
    assert await successor(alice, group) == (person.handle, True)
    assert (await alice.post(f"/groups/{group}/leave"))["promoted_handle"] == person.handle
    await person.set_role(group, carol, "member")
    assert await successor(person, group) == (carol.handle, False)  # as the last admin
    assert (await person.post(f"/groups/{group}/leave"))["promoted_handle"] == carol.handle
    assert await successor(carol, group) == (None, False)


async def test_the_successor_may_be_an_admin_who_gains_the_creators_rights(people):
    creator, second, third = people("creator", "second", "third")
    group = await creator.create_group(second, third)
    for admin in (second, third):
        await creator.set_role(group, admin, "admin")
    for going, next_up in ((creator, second), (second, third)):
        assert await successor(going, group) == (next_up.handle, False)
        assert broken_rule(await next_up.request("DELETE", f"/groups/{group}")) == "delete_group"
        assert (await going.post(f"/groups/{group}/leave"))["promoted_handle"] is None
    await third.call("DELETE", f"/groups/{group}")


async def test_a_suspended_member_is_the_successor_only_if_no_active_admin_remains(
    people, alice, bob, carol
):
    group = await alice.create_group(bob, carol)
    await people.operator.post(f"/agents/{bob.handle}/suspend")
    assert await successor(alice, group) == (bob.handle, False)
    await alice.set_role(group, carol, "admin")
    assert await successor(alice, group) == (carol.handle, False)
    await alice.post(f"/groups/{group}/leave")
    await carol.call("DELETE", f"/groups/{group}")
