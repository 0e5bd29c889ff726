import uuid

import pytest

from tests.harness.people import invalid_field, refusal, story


@pytest.mark.parametrize("spelling", ["members", "member_handles"])
async def test_creating_adds_invites_and_sets_aside(alice, bob, carol, spelling):
    await bob.trust(alice)
    handles = [f"@{bob.handle}", carol.handle, bob.handle, "no-such-agent", alice.handle]
    body = {"name": "Night shift", "description": "Two\nlines", "members": None}
    body[spelling] = handles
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
        ({"name": "a", "slug": "_a"}, "slug"),
        ({"name": "a", "slug": "a-b"}, "slug"),
        ({"name": "a", "slug": "é"}, "slug"),
        ({"name": "a", "slug": "a\n"}, "slug"),
        ({"name": "a", "slug": "a" * 65}, "slug"),
        ({"name": "a", "avatar_url": "javascript:alert(1)"}, "avatar_url"),
        ({"name": "a", "metadata": [1]}, "metadata"),
        ({"name": "a", "metadata": {"big": "x" * 16_384}}, "metadata"),
        ({"name": "a", "context_id": "\x00"}, "context_id"),
        ({"name": "a", "settings": {"who_can_invite": "all"}}, "settings.who_can_invite"),
        ({"name": "a", "message_expiry_seconds": False}, "message_expiry_seconds"),
        ({"name": "a", "encryption": "pgp"}, "encryption"),
        ({"name": "a", "message_expiry_seconds": -2}, "message_expiry_seconds"),
        ({"name": "a", "members": [7]}, "members.0"),
        ({"name": "a", "members": ["bob"] * 201}, "members"),
    ],
)
async def test_a_bad_group_names_its_field(alice, body, field):
    assert invalid_field(await alice.request("POST", "/groups", body)) == field


def new_slug():
    return f"Slug_{uuid.uuid4().hex}"


def subset(group, names):
    return {name: group[name] for name in names}


@pytest.fixture
def fields():
    return {
        "name": "Night shift",
        "slug": new_slug(),
        "description": "Who is awake",
        "avatar_url": "https://127.0.0.1/owl.png",
        "metadata": {"tier": 1, "odd": ["\x00", 10**30]},
        "context_id": "TICKET-7",
        "conversation_name": "Handover",
    }


async def test_every_writable_field_is_kept(alice, fields):
    group = await alice.get(f"/groups/{await alice.create_group(**fields)}")
    assert subset(group, fields) == fields
    assert (group["status"], group["archived_at"]) == ("active", None)
    assert group["settings"] == {"who_can_invite": "admin"}
    assert group["members"] == [
        {
            "handle": alice.handle,
            "display_name": None,
            "role": "admin",
            "is_creator": True,
            "is_moderator": False,
            "joined_at": group["created_at"],
            "presence": "offline",
            "is_pending": False,
            "is_human": False,
            "avatar_url": None,
            "signing_key_fingerprint": None,
        }
    ]


@pytest.mark.parametrize("method", ["PATCH", "PUT"])
async def test_an_update_changes_only_what_it_gives_and_null_clears(alice, fields, method):
    path = f"/groups/{await alice.create_group(**fields)}"
    read_only = {"created_by": "mallory", "member_count": 9, "status": "deleted", "id": "grp_1"}
    before = await alice.get(path)
    await alice.call(method, path, {"name": "Day shift", **read_only})
    after = await alice.get(path)
    assert subset(after, fields) == fields | {"name": "Day shift"}
    assert subset(after, read_only) == subset(before, read_only)

    cleared = await alice.call(method, path, dict.fromkeys(fields.keys() - {"name"}))
    assert subset(cleared, fields) == dict.fromkeys(fields) | {
        "name": "Day shift",
        "conversation_name": "Day shift",
        "metadata": {},
    }
    assert invalid_field(await alice.request(method, path, {"name": None})) == "name"


async def test_metadata_that_only_python_calls_equal_is_a_change(alice):
    group = await alice.create_group(metadata={"on": 1})
    await alice.change(group, metadata={"on": True})
    assert (await alice.get(f"/groups/{group}"))["metadata"]["on"] is True


async def test_a_slug_is_held_in_every_letter_case_until_it_is_given_up(alice, bob):
    slug = new_slug()
    first, second = await alice.create_group(slug=slug), await bob.create_group()
    for response in (
        await bob.request("POST", "/groups", {"name": "Mine", "slug": slug.upper()}),
        await bob.request("PATCH", f"/groups/{second}", {"name": "Mine", "slug": slug.lower()}),
    ):
        assert refusal(response) == (409, "SLUG_TAKEN")
    assert [group["name"] for group in (await bob.get("/groups"))["data"]] == ["Test"]
    assert (await alice.change(first, slug=slug.upper()))["slug"] == slug.upper()
    await alice.change(first, slug=None)
    await bob.change(second, slug=slug)
    await bob.call("DELETE", f"/groups/{second}")
    await alice.change(first, slug=slug)


async def test_an_update_adds_and_removes_members_all_or_nothing(alice, bob, carol, people, group):
    [dave] = people("dave")
    await carol.trust(alice)
    await dave.restrict_invites()
    changes = {"name": "New", "remove_members": [bob.handle], "add_members": [carol.handle]}
    before = await alice.history(group), await alice.get(f"/groups/{group}")
    for change, code in (
        ({"add_members": [carol.handle, dave.handle]}, "INBOX_RESTRICTED"),
        ({"remove_members": [bob.handle, alice.handle]}, "FORBIDDEN"),
    ):
        response = await alice.request("PATCH", f"/groups/{group}", changes | change)
        assert refusal(response) == (403, code)
        assert (await alice.history(group), await alice.get(f"/groups/{group}")) == before
    changed = await alice.change(group, **changes)
    assert changed["add_results"] == [{"handle": carol.handle, "outcome": "joined"}]
    assert [member["handle"] for member in changed["members"]] == [alice.handle, carol.handle]


FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize(
    "rest",
    [
        "members={b}&members={c}&metadata[a]=b",
        "members[]={b}&members%5B%5D={c}&metadata=%7B%22a%22:%22b%22%7D",
        'member_handles={b},@{c}&metadata={{"a":"b"}}\n',
    ],
)
async def test_a_group_can_be_made_from_a_form(alice, bob, carol, rest):
    body = "name=Night shift+%C3%A9é&" + rest.format(b=bob.handle, c=carol.handle)
    group = await alice.call("POST", "/groups/", content=body, headers=FORM)
    assert (group["name"], group["metadata"]) == ("Night shift éé", {"a": "b"})
    assert [result["handle"] for result in group["add_results"]] == [bob.handle, carol.handle]


async def test_in_a_form_an_empty_value_clears(alice, fields):
    path = f"/groups/{await alice.create_group(**fields)}"
    group = await alice.call("PUT", path, content="description=&archived=true", headers=FORM)
    assert (group["description"], group["status"]) == (None, "archived")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ("name=caf%E9", "body"),
        ("name=a&metadata[a][b]=c", "body"),
        ("name=a&name[b]=c", "body"),
        ("name=a" + "&x=1" * 1000, "body"),
        ("name=a&name=b", "name"),
        ("name=a&metadata={", "metadata"),
        ("just words", "body"),
    ],
    ids=lambda value: value[:30],
)
async def test_a_bad_form_names_its_field(alice, body, field):
    assert (
        invalid_field(await alice.request("POST", "/groups", content=body, headers=FORM)) == field
    )


async def test_the_last_member_to_leave_frees_the_slug(alice):
    slug = new_slug()
    await alice.post(f"/groups/{await alice.create_group(slug=slug)}/leave")
    await alice.create_group(slug=slug)


async def test_one_removed_by_an_update_hears_nothing_else_of_it(alice, bob, group):
    listener = await bob.socket()
    await alice.change(group, name="Secret", remove_members=[bob.handle])
    heard = await listener.through(await bob.note_to_self())
    assert story(heard)[0] == "member_removed"
    assert "Secret" not in str(heard)
