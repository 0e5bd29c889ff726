"""Two requests at once on two nodes, where only one order of events may come true."""

import asyncio
import uuid

import pytest

from store.upkeep import export
from tests.harness.installation import Installation
from tests.harness.people import People, message_body, refusal, story, texts

ROUNDS = 15
CAP = 4


@pytest.fixture(scope="module")
def two_nodes(backend, tmp_path_factory):
    directory = tmp_path_factory.mktemp("races")
    installation = Installation(directory, **backend(), MOOTHALL_MAX_GROUP_MEMBERS=str(CAP))
    with installation.serving(2):
        yield installation


@pytest.fixture
async def people(two_nodes):
    async with People(two_nodes) as people:
        yield people


async def race(*requests):
    """Each is an agent and its request. They go to alternate nodes. Returns sorted outcomes."""
    responses = await asyncio.gather(
        *(
            agent.at(agent.people.nodes[number % 2]).request(*request)
            for number, (agent, *request) in enumerate(requests)
        )
    )
    return sorted("ok" if each.is_success else refusal(each)[1] for each in responses)


async def test_the_last_seat_goes_to_one(alice, people):
    added, invited, holder, *members = people.many(3 + CAP - 2)
    await added.trust(alice)
    for _ in range(ROUNDS):
        group = await alice.create_group(*members)
        invite_id, code = await alice.invite(group, invited), await alice.make_code(group)
        assert await race(
            (alice, "POST", f"/groups/{group}/members", {"handle": added.handle}),
            (invited, "POST", f"/groups/invites/{invite_id}/accept"),
            (holder, "POST", f"/groups/join/{code}"),
        ) == ["GROUP_FULL", "GROUP_FULL", "ok"]
        assert len(await alice.roles(group)) == CAP


async def test_the_last_use_of_a_code_goes_to_one(alice, people):
    holders = people.many(4)
    for _ in range(ROUNDS):
        group = await alice.create_group()
        code = await alice.make_code(group, max_uses=1)
        joins = [(holder, "POST", f"/groups/join/{code}") for holder in holders]
        assert await race(*joins) == [*["CODE_SPENT"] * 3, "ok"]
        assert len(await alice.roles(group)) == 2


async def led_by_two(alice, bob, carol, member):
    group = await alice.create_group(bob, carol, member)
    await alice.set_role(group, carol, "admin")
    await alice.post(f"/groups/{group}/leave")
    return group


async def test_two_admins_demoting_each_other_leave_one(alice, bob, carol, people):
    [member] = people("member")
    for _ in range(ROUNDS):
        group = await led_by_two(alice, bob, carol, member)
        assert await race(
            (bob, "POST", f"/groups/{group}/members/{carol.handle}/demote"),
            (carol, "POST", f"/groups/{group}/members/{bob.handle}/demote"),
        ) == ["FORBIDDEN", "ok"]
        assert sorted((await member.roles(group)).values()) == ["admin", "member", "member"]


async def test_two_admins_leaving_together_leave_a_successor(alice, bob, carol, people):
    [member] = people("member")
    for _ in range(ROUNDS):
        group = await led_by_two(alice, bob, carol, member)
        leave = ("POST", f"/groups/{group}/leave")
        assert await race((bob, *leave), (carol, *leave)) == ["ok", "ok"]
        assert await member.roles(group) == {member.handle: "admin"}


async def test_a_send_lands_before_a_deletion_or_not_at_all(alice, bob, people):
    for _ in range(ROUNDS):
        group = await alice.create_group(bob)
        sends = [(bob, "POST", "/messages", message_body(group)) for _ in range(6)]
        outcomes = await race(*sends[:3], (alice, "DELETE", f"/groups/{group}"), *sends[3:])
        assert set(outcomes) <= {"ok", "GROUP_DELETED"}
        records = export.records(people.installation.database, group)
        messages = [record for record in records if record["record"] == "message"]
        assert len(texts(messages)) == outcomes.count("ok") - 1
        assert story(messages)[-1] == "group_deleted"


async def test_a_slug_claimed_twice_goes_to_one(alice, bob, carol):
    group = await carol.create_group()
    for _ in range(ROUNDS):
        slug = f"s{uuid.uuid4().hex}"
        assert await race(
            (alice, "POST", "/groups", {"name": "A", "slug": slug}),
            (bob, "POST", "/groups", {"name": "B", "slug": slug.upper()}),
            (carol, "PATCH", f"/groups/{group}", {"slug": slug}),
        ) == ["SLUG_TAKEN", "SLUG_TAKEN", "ok"]
