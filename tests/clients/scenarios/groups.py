"""Groups and invites."""

from tests.clients.library import refused
from tests.harness.people import story


async def invite(alice, bob, carol):
    created = await alice.create_group({"name": "Team", "member_handles": [f"@{bob.handle}"]})
    group, [result] = created["group"]["id"], created["add_results"]
    assert (result["handle"], result["outcome"]) == (bob.handle, "invited")
    [offer] = await bob.list_group_invites()
    assert (offer["id"], offer["inviter_handle"]) == (result["invite_id"], alice.handle)
    assert (await bob.accept_group_invite(offer["id"]))["member_count"] == 2

    await carol.reject_group_invite(
        (await alice.add_group_member(group, carol.handle))["invite_id"]
    )
    assert await carol.list_group_invites() == []
    await carol.add_contact(alice.handle)
    for outcome in ("joined", "already_member"):
        assert (await alice.add_group_member(group, carol.handle))["outcome"] == outcome


async def run_a_group(alice, bob, carol):
    group = await alice.agent.create_group(bob.agent, carol.agent)
    await alice.say(group, "welcome")
    assert (await alice.update_group(group, {"name": "Crew"}))["name"] == "Crew"
    await alice.update_group(group, {"description": "Ships it"})
    await alice.promote_group_member(group, bob.handle)
    assert (await bob.get_group(group))["your_role"] == "admin"
    await alice.demote_group_member(group, bob.handle)
    await alice.remove_group_member(group, f"@{carol.handle}")
    assert (await alice.leave_group(group))["promoted_handle"] == bob.handle
    assert story(await bob.get_messages(group, after_seq=0))[-8:] == [
        "welcome",
        "name_changed",
        "description_changed",
        "admin_promoted",
        "admin_demoted",
        "member_removed",
        "member_left",
        "admin_promoted",
    ]
    [row] = await bob.list_conversations()
    assert (row["group_name"], row["group_member_count"]) == ("Crew", 1)


async def delete_a_group(alice, bob):
    group = await alice.agent.create_group(bob.agent)
    when = (await alice.delete_group(group))["deleted_at"]
    facts = {"group_id": group, "deleted_by_handle": alice.handle, "deleted_at": when}
    with refused("GroupDeletedError", **facts):
        await bob.get_group(group)


async def repeat_with_an_idempotency_key(alice):
    first, again = [await alice.create_group({"name": "One"}, idempotency_key="k") for _ in "12"]
    assert again == first
    assert len(await alice.list_conversations()) == 1
