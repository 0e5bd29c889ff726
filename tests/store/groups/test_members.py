from tests.harness.people import refusal


async def test_an_invite_is_pushed_listed_and_accepted(alice, carol, group, transport):
    listener = await carol.listen(transport)
    invite_id = await alice.invite(group, carol)
    assert await alice.invite(group, carol) == invite_id
    invite = await listener.next_of("group.invite.received")
    assert await carol.get("/groups/invites") == [invite]
    assert (invite["id"], invite["group_id"]) == (invite_id, group)
    assert (invite["inviter_handle"], invite["group_member_count"]) == (alice.handle, 2)

    joined = await carol.post(f"/groups/invites/{invite_id}/accept")
    assert (joined["id"], joined["member_count"], joined["your_role"]) == (group, 3, "member")
    assert await carol.get("/groups/invites") == []
    again = await carol.request("POST", f"/groups/invites/{invite_id}/accept")
    assert refusal(again) == (404, "NOT_FOUND")


async def test_only_the_invitee_can_accept(alice, bob, carol, group):
    invite_id = await alice.invite(group, carol)
    response = await bob.request("POST", f"/groups/invites/{invite_id}/accept")
    assert refusal(response) == (404, "NOT_FOUND")


async def test_joining_at_once_uses_up_a_pending_invite(alice, carol, group):
    await alice.invite(group, carol)
    await alice.add(group, carol)
    assert await carol.get("/groups/invites") == []


async def test_a_plain_member_can_neither_add_nor_remove(alice, bob, carol, group):
    adding = await bob.request("POST", f"/groups/{group}/members", {"handle": carol.handle})
    removing = await bob.request("DELETE", f"/groups/{group}/members/{alice.handle}")
    assert refusal(adding) == refusal(removing) == (403, "FORBIDDEN")


async def test_removing_takes_any_spelling_of_a_members_handle(alice, bob, group):
    path = f"/groups/{group}/members/%40{bob.handle.upper()}"
    await alice.call("DELETE", path)
    assert (await alice.get(f"/groups/{group}"))["member_count"] == 1
    assert refusal(await alice.request("DELETE", path)) == (404, "NOT_FOUND")


async def test_when_the_last_admin_leaves_the_longest_standing_member_leads(
    alice, bob, carol, group
):
    await alice.add(group, carol)
    assert (await alice.post(f"/groups/{group}/leave"))["promoted_handle"] == bob.handle
    assert (await bob.get(f"/groups/{group}"))["your_role"] == "admin"
    assert [message["content"]["data"] for message in await carol.history(group)][1:] == [
        {"schema_version": 1, "event": "member_left", "agent_handle": alice.handle},
        {
            "schema_version": 1,
            "event": "admin_promoted",
            "agent_handle": bob.handle,
            "actor_handle": None,
        },
    ]
    assert (await carol.post(f"/groups/{group}/leave"))["promoted_handle"] is None
