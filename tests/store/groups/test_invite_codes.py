import io
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest
import zxingcpp
from PIL import Image

from tests.harness.people import broken_rule, invalid_field, refusal, story
from tests.harness.waiting import becomes


def why_spent(response):
    assert refusal(response) == (410, "CODE_SPENT")
    return response.json()["details"]["reason"]


async def test_a_code_lets_its_holder_in_from_that_moment(alice, carol, group):
    path = f"/groups/{group}/invites"
    assert await alice.get(path) == []
    response = await alice.request("POST", path)
    made = response.json()
    assert (response.status_code, len(made["code"]), made["created_by"]) == (201, 32, alice.handle)
    assert (made["max_uses"], made["use_count"], made["expires_at"]) == (None, 0, None)
    await alice.say(group, "before")
    await carol.restrict_invites()  # she asks to join, so her policy has no say
    joined = (await carol.people.http.post(made["url"], headers=carol.headers)).json()
    assert (joined["id"], joined["your_role"]) == (group, "member")
    assert story(await carol.history(group)) == ["member_joined"]
    assert await alice.get(path) == [made | {"use_count": 1}]


async def test_a_member_spends_no_use_and_the_last_use_ends_the_code(alice, bob, people, group):
    code = await alice.make_code(group, max_uses=2)
    first, second, third = people.many(3)
    assert refusal(await bob.join(code)) == (422, "ALREADY_MEMBER")
    assert [(await agent.join(code)).status_code for agent in (first, second)] == [200, 200]
    assert why_spent(await third.join(code)) == "used_up"
    assert await alice.get(f"/groups/{group}/invites") == []


async def test_a_revoked_code_is_dead(alice, carol, group):
    code, other_group = await alice.make_code(group), await carol.create_group()
    foreign = await carol.request("DELETE", f"/groups/{other_group}/invites/{code}")
    assert refusal(foreign) == refusal(await carol.join("0" * 32)) == (404, "NOT_FOUND")
    await alice.call("DELETE", f"/groups/{group}/invites/{code}")
    assert why_spent(await carol.join(code)) == "revoked"
    assert why_spent(await alice.request("GET", f"/groups/{group}/invites/{code}/qr")) == "revoked"
    assert await alice.get(f"/groups/{group}/invites") == []


async def test_a_code_expires(alice, carol, group):
    soon = datetime.now(UTC) + timedelta(seconds=2)
    code = await alice.make_code(group, expires_at=soon.isoformat())
    await becomes(lambda: alice.get(f"/groups/{group}/invites"), [])
    assert datetime.now(UTC) >= soon - timedelta(milliseconds=1)
    assert why_spent(await carol.join(code)) == "expired"


async def test_an_expiry_is_read_with_or_without_a_zone(alice, group):
    for given in ("2999-01-02T03:00:00Z", "2999-01-02T05:00:00+02:00", "2999-01-02 03:00"):
        made = await alice.post(f"/groups/{group}/invites", expires_at=given)
        assert made["expires_at"] == "2999-01-02T03:00:00.000Z"


async def test_bad_limits_name_their_field(alice, group):
    for field, value in (
        ("max_uses", 0),
        ("max_uses", 10**30),
        ("expires_at", "2001-01-01T00:00:00Z"),
        ("expires_at", "0001-01-01T00:00:00+23:00"),
        ("expires_at", "9999-12-31T23:59:59-23:00"),
        ("expires_at", "01/02/2999"),
    ):
        response = await alice.request("POST", f"/groups/{group}/invites", {field: value})
        assert invalid_field(response) == field


async def test_a_removal_closes_older_codes_and_leaving_does_not(alice, bob, group):
    old = await alice.make_code(group)
    await bob.post(f"/groups/{group}/leave")
    assert (await bob.join(old)).is_success
    await alice.remove(group, bob)
    assert broken_rule(await bob.join(old)) == "removed_since_code"
    assert (await bob.join(await alice.make_code(group))).is_success


@pytest.mark.parametrize("blocker", ["maker", "joiner"])
async def test_a_block_with_the_codes_maker_refuses_the_join(alice, bob, carol, group, blocker):
    await alice.set_role(group, bob, "moderator")
    await (bob.block(carol) if blocker == "maker" else carol.block(bob))
    assert refusal(await carol.join(await bob.make_code(group))) == (403, "BLOCKED")
    assert (await carol.join(await alice.make_code(group))).is_success


async def test_a_group_has_at_most_a_hundred_working_codes(alice, group):
    codes = {await alice.make_code(group) for _ in range(100)}
    assert refusal(await alice.request("POST", f"/groups/{group}/invites")) == (
        409,
        "TOO_MANY_CODES",
    )
    await alice.call("DELETE", f"/groups/{group}/invites/{codes.pop()}")
    await alice.make_code(group)


@pytest.mark.parametrize("size", [None, 64, 333, 2048])
async def test_the_png_has_the_asked_size_and_decodes_to_the_url(alice, group, size):
    made = await alice.post(f"/groups/{group}/invites")
    path = f"/groups/{group}/invites/{made['code']}/qr"
    response = await alice.request("GET", path, params=size and {"size": size})
    image = Image.open(io.BytesIO(response.content))
    assert (response.headers["content-type"], image.format) == ("image/png", "PNG")
    assert image.size == (size or 256,) * 2
    assert [found.text for found in zxingcpp.read_barcodes(image.convert("L"))] == [made["url"]]


async def test_the_qr_comes_as_svg_and_in_nothing_else(alice, group):
    path = f"/groups/{group}/invites/{await alice.make_code(group)}/qr"
    response = await alice.request("GET", path, params={"format": "svg", "size": 100})
    svg = ElementTree.fromstring(response.content)
    assert response.headers["content-type"] == "image/svg+xml"
    assert (svg.get("width"), svg.get("height"), len(svg)) == ("100", "100", 2)
    assert invalid_field(await alice.request("GET", path, params={"format": "gif"})) == "format"
    assert invalid_field(await alice.request("GET", path, params={"size": 10**6})) == "size"
    [listed] = await alice.call("GET", f"/groups/{group}/invites", headers={"Host": "a/<b>"})
    assert listed["url"].startswith(f"{alice.url}/v1/")


async def test_the_operator_sets_the_address_and_the_cap_and_can_switch_codes_off(own_people):
    address = "https://localhost:8443/chat"
    people = await own_people(MOOTHALL_PUBLIC_URL=f"{address}/", MOOTHALL_MAX_GROUP_MEMBERS="1")
    alice, bob = people("alice", "bob")
    group = await alice.create_group()
    made = await alice.post(f"/groups/{group}/invites")
    assert made["url"] == f"{address}/v1/groups/join/{made['code']}"
    assert (await bob.join(made["code"])).json()["details"] == {"limit": 1}

    off = people.installation.serve(MOOTHALL_INVITE_CODES="off")
    for response in (
        await bob.at(off).join(made["code"]),
        await alice.at(off).request("POST", f"/groups/{group}/invites"),
        await alice.at(off).request("GET", f"/groups/{group}/invites"),
        await alice.at(off).request("GET", f"/groups/{group}/invites/{made['code']}/qr"),
    ):
        assert broken_rule(response) == "codes_off"
