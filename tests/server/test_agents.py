import pytest

from tests.harness.people import invalid_field, refusal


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
