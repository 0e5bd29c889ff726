import pytest

from tests.harness.people import invalid_field
from tests.harness.waiting import becomes


def ids(page):
    return [group["id"] for group in page["data"]]


async def test_groups_are_listed_ten_at_a_time_with_their_members(alice, bob, carol):
    groups = sorted([await alice.create_group(bob) for _ in range(12)])
    await carol.create_group()
    first = await bob.get("/groups")
    assert (ids(first), first["has_more"], first["total"]) == (groups[:10], True, 12)
    assert first["data"][0] == await bob.get(f"/groups/{groups[0]}")
    last = await bob.get("/groups", cursor=first["next_cursor"], limit=2)
    assert (ids(last), last["has_more"], last["next_cursor"]) == (groups[10:], False, None)
    assert ids(await bob.get("/groups", page=2, per_page=5)) == groups[5:10]


async def test_the_cursor_neither_skips_nor_repeats_while_groups_come_and_go(alice, bob):
    groups = sorted([await alice.create_group(bob) for _ in range(6)])
    first = await bob.get("/groups", limit=3)
    await alice.call("DELETE", f"/groups/{groups[2]}")  # the one that the cursor names
    await alice.remove(groups[0], bob)
    await alice.remove(groups[1], bob)
    await alice.add(groups[1], bob)
    await alice.say(groups[5])
    new = await alice.create_group(bob)
    assert ids(await bob.get("/groups", cursor=first["next_cursor"])) == [*groups[3:], new]


async def test_groups_are_filtered_by_context_and_status(alice, bob):
    await bob.create_group(context_id="T-1")
    active, archived = [await alice.create_group(context_id="T-1") for _ in range(2)]
    other = await alice.create_group(context_id="T-2")
    await alice.change(archived, archived=True)
    in_context = await alice.get("/groups", context_id="T-1")
    assert (set(ids(in_context)), in_context["total"]) == ({active, archived}, 2)
    assert set(ids(await alice.get("/groups", status="active"))) == {active, other}
    assert ids(await alice.get("/groups", status="archived", context_id="T-1")) == [archived]


async def test_members_are_listed_in_joining_order(alice, people):
    members = people.many(26)[::-1]
    path = f"/groups/{await alice.create_group(*members)}/members"
    first = await alice.get(path)
    await members[0].post(path.replace("members", "leave"))
    second = await alice.get(path, cursor=first["next_cursor"])
    assert (len(first["data"]), first["total"], second["has_more"]) == (25, 27, False)
    listed = [member["handle"] for member in first["data"] + second["data"]]
    assert listed == [agent.handle for agent in (alice, *members)]
    assert (await alice.get(path, page=2, per_page=1))["data"][0]["handle"] == members[1].handle


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("?limit=101", "limit"),
        ("?page=0", "page"),
        ("?page=1&cursor=grp_1", "page"),
        ("?cursor=%00", "cursor"),
        ("?status=asleep", "status"),
        ("/{}/members?cursor=" + "9" * 30, "cursor"),
    ],
)
async def test_a_bad_listing_names_its_field(alice, group, path, field):
    assert invalid_field(await alice.request("GET", "/groups" + path.format(group))) == field


async def test_the_conversation_is_summed_up_as_the_caller_may_see_it(alice, bob, carol, group):
    path = f"/groups/{group}/conversation"
    await alice.say(group, "before")
    await alice.add(group, carol)
    summary = await carol.get(path)
    assert (summary["id"], summary["name"], summary["status"]) == (group, "Test", "active")
    assert [each["handle"] for each in summary["participants"]] == [*await bob.roles(group)]
    assert ([summary["last_message"]], summary["unread_count"]) == (await carol.history(group), 1)

    await carol.call("DELETE", f"/messages/{summary['last_message']['id']}")
    summary = await carol.get(path)
    assert (summary["last_message"], summary["unread_count"]) == (None, 0)


async def test_members_show_their_presence(alice, bob, carol, group, transport):
    async def presence():
        return [member["presence"] for member in (await alice.get(f"/groups/{group}"))["members"]]

    await alice.add(group, carol)
    await carol.listen(transport, observe=True)  # looking over a shoulder is not being there
    first, second = await bob.listen(transport), await bob.at(bob.people.nodes[0]).socket()
    await becomes(presence, ["offline", "online", "offline"])
    await bob.call("PUT", "/presence", {"status": "away"})
    await second.close()
    await alice.listen(transport)
    await becomes(presence, ["online", "busy", "offline"])
    await first.close()
    await becomes(presence, ["online", "offline", "offline"])


async def test_a_name_is_found_in_any_case_and_script(alice):
    group = await alice.create_group(name="Équipe Ночь")
    await alice.create_group(name="Equipe Ночь")
    for name in ("équipe ночь", "E\u0301QUIPE НОЧЬ"):
        assert [each["id"] for each in (await alice.get("/groups", name=name))["data"]] == [group]
