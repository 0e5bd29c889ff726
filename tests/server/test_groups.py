import pytest

from tests.harness.people import invalid_field, refusal, story


@pytest.mark.parametrize("spelling", ["members", "member_handles"])
async def test_creating_adds_invites_and_sets_aside(alice, bob, carol, spelling):
    await bob.trust(alice)
    handles = [f"@{bob.handle}", carol.handle, bob.handle, "no-such-agent", alice.handle]
    body = {"name": "Night shift", "description": "Two\nlines", spelling: handles}
    response = await alice.request("POST", "/groups", body)
    created = response.json()
    assert response.status_code == 201
    assert created.pop("add_results") == [
        {"handle": bob.handle, "outcome": "joined"},
        {
            "handle": carol.handle,
            "outcome": "invited",
            "invite_id": (await carol.get("/groups/invites"))[0]["id"],
        },
        {"handle": alice.handle, "outcome": "already_member"},
    ]
    assert created.pop("refused") == [{"handle": "no-such-agent", "code": "AGENT_NOT_FOUND"}]
    assert created.pop("group") == created == await alice.get(f"/groups/{created['id']}")
    assert created["id"].startswith("grp_")
    assert created["conversation_id"] == created["id"]
    assert (created["name"], created["description"]) == ("Night shift", "Two\nlines")
    assert (created["created_by"], created["member_count"]) == (alice.handle, 2)
    members = [(member["handle"], member["role"]) for member in created["members"]]
    assert members == [(alice.handle, "admin"), (bob.handle, "member")]
    assert (await bob.get(f"/groups/{created['id']}"))["your_role"] == "member"
    assert story(await alice.history(created["id"])) == ["member_joined"] * 2


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({}, "name"),
        ({"name": ""}, "name"),
        ({"name": "  "}, "name"),
        ({"name": "x" * 101}, "name"),
        ({"name": "two\nlines"}, "name"),
        ({"name": "a", "description": "\x00"}, "description"),
        ({"name": "a", "members": [7]}, "members.0"),
        ({"name": "a", "members": ["bob"] * 201}, "members"),
    ],
)
async def test_a_bad_group_names_its_field(alice, body, field):
    assert invalid_field(await alice.request("POST", "/groups", body)) == field


async def test_to_an_outsider_a_group_does_not_exist(carol, group):
    for path in ("/groups/{}", "/messages/{}"):
        real = await carol.request("GET", path.format(group))
        imaginary = await carol.request("GET", path.format("grp_0"))
        assert refusal(real) == (404, "CONVERSATION_NOT_FOUND")
        assert real.content == imaginary.content
