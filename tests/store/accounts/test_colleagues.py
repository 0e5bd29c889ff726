"""Invitations that make a person, and links that sign a device in."""

import asyncio
import uuid

import pytest

from store.accounts import administration, devices
from tests.harness.backends import on_one_store
from tests.harness.people import Agent, broken_rule, invalid_field, refusal, story


@pytest.fixture
def ann(people):
    [ann] = people.team("ann")
    people.let_invite(ann)
    return ann


def visit(people, method, path, body=None, node=-1, **options):
    """With no key."""
    return people.http.request(method, f"{people.nodes[node].url}/v1{path}", json=body, **options)


def accept(people, made, handle=None, **options):
    body = {"handle": handle or f"ben-{uuid.uuid4().hex[:10]}", "label": "Phone"}
    return visit(people, "POST", f"/people/invitations/{made['code']}/accept", body, **options)


def sign_in(people, made, **options):
    return visit(people, "POST", "/sign-in", {"code": made["code"], "label": "Laptop"}, **options)


def holder(people, response):
    assert (response.status_code, response.headers["cache-control"]) == (201, "no-store")
    return Agent(people, response.json().get("agent", {}).get("handle"), response.json()["api_key"])


def why_spent(response):
    assert refusal(response) == (410, "CODE_SPENT")
    return response.json()["details"]["reason"]


async def test_an_invitation_makes_a_person_who_is_in_the_group_from_then_on(people, ann):
    group = await ann.create_group(name="Shop")
    made = await ann.post("/people/invitations", group_id=group)
    assert made["url"] == f"{ann.url}/#/welcome/{made['code']}"
    await ann.say(group, "before")
    for _ in range(2):
        offer = (await visit(people, "GET", f"/people/invitations/{made['code']}")).json()
        assert (offer["invited_by"], offer["group_name"]) == (ann.handle, "Shop")
    assert (await ann.get("/people/invitations"))["data"] == [offer]
    assert refusal(await accept(people, made, ann.handle)) == (409, "HANDLE_TAKEN")
    assert refusal(await accept(people, made, "x")) == (400, "INVALID_HANDLE")

    ben = holder(people, await accept(people, made))
    me, keys = await ben.get("/agents/me"), await ben.get("/agents/me/keys")
    assert (me["is_human"], me["can_invite"], me["invited_by"]) == (True, False, ann.handle)
    assert [(e["id"], e["label"]) for e in keys["data"]] == [(me["device_key_id"], "Phone")]
    assert keys["first_key_works"] is False
    await ben.say(group, "hello")
    assert story(await ben.history(group)) == ["member_joined", "hello"]
    assert broken_rule(await ben.request("POST", "/people/invitations")) == "can_invite"
    assert why_spent(used := await accept(people, made)) == "used"
    assert f"Ask @{ann.handle}" in used.json()["message"]
    assert (await ann.get("/people/invitations"))["data"] == []
    assert made["code"] not in people.installation.everything_stored()


@pytest.mark.parametrize("how", ["id", "code", "expired", "key", "role", "right", "suspended"])
async def test_an_invitation_ends(people, ann, how):
    [host] = people.team("host")
    group = await host.create_group(ann)
    body = {"group_id": group}
    assert broken_rule(await ann.request("POST", "/people/invitations", body)) == "add_members"
    await host.set_role(group, ann, "admin")
    lent = await ann.with_new_key()
    made, sql = await lent.post("/people/invitations", **body), people.installation.sql
    if how in made:
        assert refusal(await host.request("DELETE", f"/people/invitations/{made[how]}"))[0] == 404
        await ann.call("DELETE", f"/people/invitations/{made[how]}")
    elif how == "key":
        await ann.call("DELETE", f"/agents/me/keys/{lent.key_id}")
    elif how == "role":
        await host.set_role(group, ann, "member")
    elif how == "right":
        assert (
            people.installation.run("agent", "update", ann.handle, "--no-can-invite").returncode
            == 0
        )
    elif how == "suspended":
        people.installation.operate(administration.suspend, ann.handle)
    else:
        sql(f"UPDATE one_time_codes SET expires_at = created_at WHERE id = '{made['id']}'")
    preview = await visit(people, "GET", f"/people/invitations/{made['code']}")
    expected = "expired" if how == "expired" else "withdrawn"
    assert why_spent(preview) == why_spent(await accept(people, made)) == expected


async def test_only_the_operator_lets_a_person_invite(people, alice):
    [ann], operator = people.team("ann"), people.operator
    new = {"handle": f"{ann.handle}-x", "can_invite": True}
    assert broken_rule(await ann.request("POST", "/agents", new)) == "operator_only"
    assert invalid_field(await operator.request("POST", "/agents", new)) == "can_invite"
    assert broken_rule(await alice.request("POST", "/people/invitations")) == "can_invite"
    assert people.installation.run("agent", "update", ann.handle, "--can-invite").returncode == 0
    await ann.post("/people/invitations")
    group = await alice.create_group()
    made = await operator.post("/people/invitations", group_id=group)
    ben = holder(people, await accept(people, made))
    assert (await alice.roles(group))[ben.handle] == "member"
    assert "Ask the operator" in (await accept(people, made)).json()["message"]


async def test_a_link_gives_one_device_a_key_with_no_more_life_than_the_one_that_asked(people, ann):
    lent = await ann.with_new_key(expires_at="2099-01-01")
    made, unused = [await lent.post("/agents/me/sign-in-links") for _ in range(2)]
    assert (await visit(people, "GET", f"/sign-in/{made['code']}")).json()["handle"] == ann.handle
    assert refusal(await accept(people, made)) == (404, "NOT_FOUND")
    device = holder(people, await sign_in(people, made))
    me = await device.get("/agents/me")
    assert (me["handle"], me["key_expires_at"]) == (ann.handle, "2099-01-01T00:00:00.000Z")
    assert why_spent(await sign_in(people, made)) == "used"
    await ann.call("DELETE", f"/agents/me/keys/{lent.key_id}")
    assert why_spent(await sign_in(people, unused)) == "withdrawn"
    await device.call("DELETE", f"/agents/me/keys/{me['device_key_id']}")
    assert refusal(await device.request("GET", "/agents/me"))[0] == 401


async def test_the_operator_prints_a_link_and_rotating_ends_it(people, ann, alice):
    def link():
        printed = people.installation.run("agent", "sign-in", f"@{ann.handle}").stdout
        return {"code": printed.strip().removeprefix("http://127.0.0.1:8000/#/sign-in/")}

    used, unused = link(), link()
    assert (await holder(people, await sign_in(people, used)).get("/agents/me"))["is_human"]
    people.installation.operate(administration.rotate_key, ann.handle)
    assert why_spent(await sign_in(people, unused)) == "withdrawn"
    assert "is an agent" in people.installation.run("agent", "sign-in", alice.handle).stderr
    assert broken_rule(await alice.request("POST", "/agents/me/sign-in-links")) == "people_only"


async def test_links_and_devices_are_bounded(people, ann):
    links = [await ann.post("/agents/me/sign-in-links") for _ in range(devices.MAX_LINKS + 1)]
    assert [(await sign_in(people, each)).status_code for each in links[:2]] == [404, 201]
    for _ in range(devices.MAX_DEVICES - 1):
        people.installation.operate(lambda tx, each: devices.add(tx, each, None, None), ann.handle)
    assert refusal(await sign_in(people, links[2])) == (409, "LIMIT_REACHED")
    await ann.with_new_key()


@pytest.fixture(params=["invitation", "link"])
async def use(request, people, ann):
    is_invitation = request.param == "invitation"
    made = await ann.post("/people/invitations" if is_invitation else "/agents/me/sign-in-links")
    return lambda **options: (accept if is_invitation else sign_in)(people, made, **options)


async def test_a_race_on_two_nodes_has_one_winner(use):
    answers = await asyncio.gather(*(use(node=-(number % 2)) for number in range(10)))
    assert sorted(each.status_code for each in answers) == [201, *[410] * 9]


async def test_only_the_device_that_lost_its_answer_gets_another(people, use):
    own = {"Idempotency-Key": uuid.uuid4().hex}
    lost, again = [holder(people, await use(headers=own)) for _ in range(2)]
    assert lost.handle == again.handle
    assert refusal(await lost.request("GET", "/agents/me/keys"))[0] == 401
    assert len((await again.get("/agents/me/keys"))["data"]) == 1
    assert why_spent(await use(headers={"Idempotency-Key": uuid.uuid4().hex})) == "used"


async def test_an_idempotency_key_that_could_be_guessed_gets_no_second_key(use):
    answers = [await use(headers={"Idempotency-Key": "1"}) for _ in range(2)]
    assert [each.status_code for each in answers] == [201, 410]


@on_one_store
async def test_guessing_is_limited_and_no_code_is_logged(own_people):
    people = await own_people(MOOTHALL_ADDRESS_RATE_LIMIT="3", MOOTHALL_ACCESS_LOG="1")
    guess = {"code": "0123456789abcdef" * 3}
    answers = [await each(people, guess) for each in (accept, sign_in) * 2]
    assert [each.status_code for each in answers] == [404, 404, 404, 429]
    assert "{code}/accept" in people.nodes[0].log
    assert guess["code"] not in people.nodes[0].log
