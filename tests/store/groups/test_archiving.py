from tests.harness.people import message_body, refusal, texts


async def test_an_archived_group_is_read_only_and_comes_back_whole(
    alice, bob, carol, people, group
):
    [dave] = people("dave")
    path = f"/groups/{group}"
    await alice.say(group)
    invite_id, code = await alice.invite(group, carol), await alice.make_code(group)
    before = await alice.get(path), await bob.history(group)

    archived = await alice.change(group, archived=True)
    assert (archived["status"], archived["archived_at"]) == ("archived", archived["updated_at"])
    for response in (
        await bob.request("POST", "/messages", message_body(group)),
        await carol.request("POST", f"/groups/invites/{invite_id}/accept"),
        await dave.join(code),
        await alice.request("POST", f"{path}/members", {"handle": dave.handle}),
        await alice.request("POST", f"{path}/members/{bob.handle}/promote"),
        await alice.request("POST", f"{path}/invites"),
        await alice.request("PATCH", path, {"name": "New"}),
        await alice.request("PATCH", path, {"add_members": [dave.handle]}),
    ):
        assert refusal(response) == (409, "GROUP_ARCHIVED")
    assert texts(await bob.history(group)) == await bob.owed_texts() == ["hello"]
    assert (await bob.get(f"{path}/conversation"))["status"] == "archived"

    await alice.change(group, archived=False)
    restored = await alice.get(path) | {"updated_at": before[0]["updated_at"]}
    assert (restored, await bob.history(group)) == before
    await carol.post(f"/groups/invites/{invite_id}/accept")
    assert (await dave.join(code)).is_success
    await bob.say(group)


async def test_access_to_an_archived_group_can_still_be_ended(alice, bob, carol, group):
    await alice.add(group, carol)
    code = await alice.make_code(group)
    await alice.change(group, archived=True)
    await alice.call("DELETE", f"/groups/{group}/invites/{code}")
    await alice.remove(group, bob)
    await carol.post(f"/groups/{group}/leave")
    assert [*await alice.roles(group)] == [alice.handle]
    await alice.call("DELETE", f"/groups/{group}")


async def test_an_edit_combines_with_archiving_and_with_restoring(alice, group):
    for name, archived in (("Old", True), ("New", False)):
        changed = await alice.change(group, name=name, archived=archived)
        assert (changed["name"], changed["status"] == "archived") == (name, archived)
