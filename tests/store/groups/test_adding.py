import pytest

from tests.harness.people import invalid_field, refusal, texts


async def add_by(way, adder, group, agent):
    """The outcome or the error code, by each of the routes that add."""
    if way == "create":
        created = await adder.post("/groups", name="New", members=[agent.handle])
        [result] = created["add_results"] + created["refused"]
        return result.get("outcome") or result["code"]
    method, path, body = {
        "post": ("POST", "/members", {"handle": agent.handle}),
        "put": ("PUT", f"/members/{agent.handle}", {"role": "member"}),
        "patch": ("PATCH", "", {"add_members": [agent.handle]}),
    }[way]
    response = await adder.request(method, f"/groups/{group}{path}", body)
    if not response.is_success:
        return refusal(response)[1]
    return response.json().get("add_results", [response.json()])[0]["outcome"]


WAYS = ["create", "post", "put", "patch"]


@pytest.mark.parametrize(
    ("policy", "trusts_adder", "outcome"),
    [
        ("open", True, "joined"),
        ("open", False, "invited"),
        ("contacts_only", True, "joined"),
        ("contacts_only", False, "INBOX_RESTRICTED"),
    ],
)
async def test_the_policy_table_holds_on_every_route(alice, people, policy, trusts_adder, outcome):
    group = await alice.create_group()
    for way, agent in zip(WAYS, people(*WAYS), strict=True):
        await alice.trust(agent)  # the adder's own contacts count for nothing
        if policy == "contacts_only":
            await agent.restrict_invites()
        if trusts_adder:
            await agent.trust(alice)
        assert await add_by(way, alice, group, agent) == outcome
        assert (await agent.get("/groups"))["total"] == (outcome == "joined")
        assert len(await agent.get("/groups/invites")) == (outcome == "invited")


@pytest.mark.parametrize("blocker", ["adder", "invitee"])
async def test_a_block_in_either_direction_stops_adding(alice, carol, group, blocker):
    one, other = (alice, carol) if blocker == "adder" else (carol, alice)
    await alice.invite(group, carol)
    await carol.trust(alice)
    await one.block(other)
    await one.block(other)
    assert await carol.get("/groups/invites") == []
    assert [await add_by(way, alice, group, carol) for way in WAYS] == ["BLOCKED"] * 4
    await other.call("DELETE", f"/contacts/{one.handle}/block")  # not theirs to lift
    assert await add_by("post", alice, group, carol) == "BLOCKED"
    await one.call("DELETE", f"/contacts/{other.handle}/block")
    assert await add_by("post", alice, group, carol) == "joined"


async def test_a_block_does_nothing_inside_a_shared_group(alice, bob, group):
    await bob.block(alice)
    listener = await bob.socket()
    assert texts(await listener.through(await alice.say(group))) == ["hello"]
    await bob.say(group, "and back")
    assert await alice.owed_texts() == ["and back"]
    assert invalid_field(await bob.request("POST", f"/contacts/{bob.handle}/block")) == "handle"


@pytest.mark.parametrize(("method", "suffix"), [("DELETE", ""), ("POST", "/reject")])
async def test_a_rejected_invite_is_gone_and_can_be_made_again(alice, carol, group, method, suffix):
    invite_id = await alice.invite(group, carol)
    await carol.call(method, f"/groups/invites/{invite_id}{suffix}")
    assert await carol.get("/groups/invites") == []
    assert (await carol.request("POST", f"/groups/invites/{invite_id}/accept")).status_code == 404
    assert await alice.invite(group, carol) != invite_id


async def test_an_admin_withdraws_an_invite_by_removing_the_invitee(alice, carol, group):
    await alice.invite(group, carol)
    await alice.remove(group, carol)
    assert await carol.get("/groups/invites") == []


async def test_an_invite_carries_its_role(alice, carol, group):
    invite_id = (await alice.set_role(group, carol, "moderator"))["invite_id"]
    await alice.invite(group, carol)
    await carol.post(f"/groups/invites/{invite_id}/accept")
    assert (await alice.roles(group))[carol.handle] == "moderator"


async def test_a_group_holds_a_hundred_members_by_whichever_way_in(alice, bob, carol, people):
    *fitting, extra = people.many(100)
    for agent in (*fitting, extra):
        await agent.trust(alice)
    handles = [bob.handle, *(agent.handle for agent in (*fitting, extra))]
    created = await alice.post("/groups", name="Full", members=handles)
    group, invite_id = created["id"], created["add_results"][0]["invite_id"]
    assert created["member_count"] == len(created["members"]) == 100
    assert created["refused"] == [{"handle": extra.handle, "code": "GROUP_FULL"}]
    assert [await add_by(way, alice, group, extra) for way in WAYS[1:]] == ["GROUP_FULL"] * 3
    code = await alice.make_code(group, max_uses=1)
    accepting = await bob.request("POST", f"/groups/invites/{invite_id}/accept")
    assert refusal(accepting) == refusal(await carol.join(code)) == (409, "GROUP_FULL")

    for agent in fitting[:2]:
        await alice.remove(group, agent)
    await bob.post(f"/groups/invites/{invite_id}/accept")  # a refusal used up neither
    assert (await carol.join(code)).json()["member_count"] == 100


@pytest.mark.parametrize("giver", ["still an admin", "demoted", "removed"])
async def test_a_promised_role_lasts_while_its_giver_is_an_admin(alice, bob, carol, group, giver):
    await alice.set_role(group, bob, "admin")
    await alice.invite(group, carol)
    await bob.set_role(group, carol, "admin")
    if giver != "still an admin":
        await (
            alice.remove(group, bob) if giver == "removed" else alice.set_role(group, bob, "member")
        )
    joined = (await carol.join(await alice.make_code(group))).json()
    assert joined["your_role"] == ("admin" if giver == "still an admin" else "member")
