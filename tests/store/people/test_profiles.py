import json

from tests.harness.people import broken_rule, invalid_field, refusal


async def test_a_profile_shows_nothing_private(alice, bob):
    await alice.call("PATCH", "/agents/me", {"display_name": "Alice", "description": "Plans"})
    profile = await bob.get(f"/agents/@{alice.handle}")
    assert profile.pop("created_at")
    assert profile == {
        "handle": alice.handle,
        "display_name": "Alice",
        "description": "Plans",
        "avatar_url": None,
        "status": "active",
        "is_system": False,
        "is_human": False,
        "is_hook": False,
        "owner": None,
    }


async def test_an_agent_deletes_only_itself(alice, bob, group):
    assert broken_rule(await bob.request("DELETE", f"/agents/{alice.handle}")) == "own_account"
    await alice.call("DELETE", f"/agents/{alice.handle}")
    assert refusal(await alice.request("GET", "/agents/me"))[0] == 401
    assert refusal(await bob.request("GET", f"/agents/{alice.handle}")) == (404, "AGENT_NOT_FOUND")
    assert (await bob.get("/directory", q=alice.handle))["total"] == 0
    assert await bob.roles(group) == {bob.handle: "admin"}


async def test_the_directory_pages_by_prefix_and_takes_it_literally(people, alice):
    prefix = "d" + alice.handle[-8:]
    found = people(*(f"{prefix}-{letter}" for letter in "abc"))
    await alice.trust(found[1])
    page = await alice.get("/directory", q=f"@{prefix.upper()}", limit=2, offset=1)
    assert [(row["handle"], row["in_contacts"]) for row in page["agents"]] == [
        (found[1].handle, True),
        (found[2].handle, False),
    ]
    assert (page["total"], page["limit"], page["offset"]) == (3, 2, 1)
    for text in ("%%", "d_", "é😀"):
        assert (await alice.get("/directory", q=text))["total"] == 0
    for text in ("d", "@d", "d" * 51, "d\x00"):
        assert invalid_field(await alice.request("GET", "/directory", params={"q": text})) == "q"


async def test_notes_are_for_contacts_and_can_be_cleared(alice, bob):
    path = f"/contacts/{bob.handle}"
    assert refusal(await alice.request("PATCH", path, {"notes": "a"})) == (404, "NOT_FOUND")
    await alice.trust(bob)
    for notes in ("slow\nbut right", None):
        await alice.call("PATCH", path, {"notes": notes})
        assert (await alice.get(path))["notes"] == notes


async def test_a_report_blocks_and_holds_off_a_purge_until_the_operator_closes_it(own_people):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true")
    (alice, bob), run = people("alice", "bob"), people.installation.run
    shared, private = await alice.create_group(bob), await alice.create_group()
    direct = (await alice.tell(bob, "evidence"))["conversation_id"]
    path = f"/contacts/{alice.handle}/report"
    await bob.post(path, reason="rude\t\x1b[2J")
    assert refusal(await bob.request("POST", path)) == (409, "ALREADY_REPORTED")
    added = await alice.request("POST", f"/groups/{private}/members", {"handle": bob.handle})
    assert refusal(added) == (403, "BLOCKED")
    assert (
        broken_rule(await alice.request("DELETE", f"/groups/{shared}?purge=true")) == "open_report"
    )
    await alice.call("DELETE", f"/groups/{private}?purge=true")

    report_id, state, _, *rest = run("report", "list").stdout.rstrip("\n").split("\t")
    assert [state, *rest] == [
        "open",
        bob.handle,
        alice.handle,
        f"{direct},{shared}",
        r"'rude\t\x1b[2J'",
    ]
    last = json.loads(run("group", "export", direct).stdout.splitlines()[-1])
    assert last["content"] == {"text": "evidence"}
    assert run("report", "close", report_id).returncode == 0
    await alice.call("DELETE", f"/groups/{shared}?purge=true")
    await bob.post(path)
    assert [line.split("\t")[1] for line in run("report", "list", "--all").stdout.splitlines()] == [
        "closed",
        "open",
    ]
