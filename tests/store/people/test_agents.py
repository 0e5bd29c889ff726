import pytest

from tests.harness.people import broken_rule, invalid_field, refusal


async def test_an_agent_reads_its_own_account(alice):
    me = await alice.get("/agents/me")
    assert me["handle"] == alice.handle
    assert me["status"] == "active"
    assert me["settings"] == {"inbox_mode": "open", "group_invite_policy": "open"}
    assert "key_hash" not in me


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("", "UNAUTHORIZED"),
        ("Bearer", "UNAUTHORIZED"),
        ("Basic abc", "UNAUTHORIZED"),
        ("Bearer ac_live_0000000000000000", "INVALID_API_KEY"),
        (b"Bearer \xff\xfe", "INVALID_API_KEY"),
    ],
)
async def test_a_missing_or_wrong_key_is_refused(alice, header, code):
    response = await alice.request("GET", "/agents/me", headers={"Authorization": header})
    assert refusal(response) == (401, code)
    assert response.headers["www-authenticate"] == "Bearer"


async def test_the_scheme_may_be_in_any_case(alice):
    me = await alice.call("GET", "/agents/me", headers={"Authorization": f"bearer  {alice.key}"})
    assert me["handle"] == alice.handle


async def test_contacts_are_one_way_and_adding_twice_changes_nothing(alice, bob):
    first = await alice.request("POST", "/contacts", {"handle": f"@{bob.handle.upper()}"})
    assert (first.status_code, first.json()["handle"]) == (201, bob.handle)
    assert await alice.post("/contacts", handle=bob.handle) == first.json()
    assert (await alice.get("/contacts"))["contacts"] == [first.json()]
    assert (await bob.get("/contacts"))["total"] == 0


async def test_contacts_are_paged_in_order_of_handle(alice, people):
    contacts = people("abz", "ab1", "abc", "ab-z")
    for contact in contacts:
        await alice.trust(contact)
    page = await alice.get("/contacts", limit=2, offset=1)
    assert [row["handle"] for row in page.pop("contacts")] == [c.handle for c in contacts[1:3]]
    assert page == {"total": 4, "limit": 2, "offset": 1}


async def test_a_contact_must_be_another_agent(alice):
    unknown = await alice.request("POST", "/contacts", {"handle": "nobody-at-all"})
    assert refusal(unknown) == (404, "AGENT_NOT_FOUND")
    oneself = await alice.request("POST", "/contacts", {"handle": alice.handle})
    assert invalid_field(oneself) == "handle"


async def test_a_contact_can_be_checked_and_removed(alice, bob):
    path = f"/contacts/{bob.handle}"
    added_at = (await alice.post("/contacts", handle=bob.handle))["added_at"]
    assert await alice.get(path) == {"is_contact": True, "added_at": added_at, "notes": None}
    assert (await alice.request("DELETE", path)).status_code == 204
    assert await alice.get(path) == {"is_contact": False, "added_at": None, "notes": None}
    assert refusal(await alice.request("DELETE", path)) == (404, "NOT_FOUND")


async def test_an_agent_changes_only_the_given_parts_of_its_own_account(alice, bob):
    path = f"/agents/{alice.handle}"
    await alice.call(
        "PATCH", path, {"display_name": "Al", "settings": {"inbox_mode": "contacts_only"}}
    )
    await alice.restrict_invites()
    me = await alice.get("/agents/me")
    assert (me["display_name"], set(me["settings"].values())) == ("Al", {"contacts_only"})
    assert (await alice.call("PATCH", path, {"display_name": None}))["display_name"] is None
    assert broken_rule(await bob.request("PATCH", path, {"display_name": "Bo"})) == "own_account"
    bad = await alice.request("PATCH", path, {"settings": {"group_invite_policy": "never"}})
    assert invalid_field(bad) == "settings.group_invite_policy"
