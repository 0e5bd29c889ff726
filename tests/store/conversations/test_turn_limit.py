import asyncio
from collections import Counter

import pytest

from tests.harness.people import broken_rule, invalid_field, message_body, refusal, texts

CHANGED = "group.pause_changed"


def why_paused(response):
    assert refusal(response) == (409, "AGENTS_PAUSED")
    return response.json()["details"]["reason"]


@pytest.fixture
def team(people):
    return people.team("person", "one", "two")


async def test_twelve_agents_race_a_limit_of_five(people):
    person, *agents = people.team("person", *(f"a{number:02}" for number in range(12)))
    group = await person.create_group(*agents, max_agent_turns=5)
    agents = [agent.at(people.nodes[n % len(people.nodes)]) for n, agent in enumerate(agents)]
    for rounds in (1, 2, 3):  # with cold caches, and then warm ones
        answers = await asyncio.gather(*(agent.try_to_say(group) for agent in agents))
        assert Counter(answer.status_code for answer in answers) == {201: 5, 409: 7}
        assert {why_paused(each) for each in answers if each.is_error} == {"turn_limit"}
        await person.say(group, "go on")
        assert texts(await person.history(group)) == [*["hello"] * 5, "go on"] * rounds


async def test_members_learn_when_the_limit_is_reached_and_lifted(team, transport):
    person, one, two = team
    group = await person.create_group(one, two, max_agent_turns=2)
    listener, first = await two.listen(transport), message_body(group)
    await one.post("/messages", **first)
    await person.change(group, name="A system message does not count")
    last = await two.attach(group, await two.upload())
    await listener.through(last)
    told = {"group_id": group, "conversation_id": group, "pause_reason": "turn_limit"}
    assert await listener.frame() == {"type": CHANGED, "payload": told}
    shown = await one.get(f"/groups/{group}")
    assert (shown["agent_turns"], shown["pause_reason"]) == (2, "turn_limit")
    assert why_paused(await one.try_to_say(group, quiet=True)) == "turn_limit"
    assert (await one.request("POST", "/messages", first)).status_code == 200
    await one.tell(two, "elsewhere it may")

    await person.say(group)
    assert await listener.next_of(CHANGED) == told | {"pause_reason": None}
    await person.say(group)
    assert CHANGED not in await listener.types_through(await one.say(group))
    resumed = await two.stream(last["delivery_id"])
    assert [(await resumed.next_of(CHANGED))["pause_reason"] for _ in "12"] == ["turn_limit", None]


async def test_any_person_pauses_and_resumes_and_can_still_speak(people, team):
    (owner, one, _), [guest] = team, people.team("guest")
    group = await owner.create_group(one, guest)
    one, stored = one.at(people.nodes[-1]), message_body(group)
    await one.post("/messages", **stored)
    socket = await one.socket()
    assert (await guest.change(group, agents_paused=True))["pause_reason"] == "paused"
    assert why_paused(await one.try_to_say(group)) == "paused"
    assert (await socket.next_of(CHANGED))["pause_reason"] == "paused"
    draft = {"conversation_id": group, "client_msg_id": "d", "text": "anyway"}
    await socket.send(type="message.draft", payload=draft)
    while (frame := await socket.frame())["type"] != "error":
        pass
    assert frame["payload"]["code"] == "AGENTS_PAUSED"
    await guest.say(group)
    assert why_paused(await one.try_to_say(group)) == "paused"
    assert (await one.request("POST", "/messages", stored)).status_code == 200
    for more in ({"name": "Mine"}, {"max_agent_turns": 1}):
        beyond = await guest.request("PATCH", f"/groups/{group}", {"agents_paused": False} | more)
        assert broken_rule(beyond) == "change_group"
    await guest.change(group, agents_paused=False)
    assert (await socket.next_of(CHANGED))["pause_reason"] is None
    await one.say(group)


async def test_while_a_person_is_a_member_an_agent_can_only_tighten(team):
    person, admin, member = team
    group = await admin.create_group(person, member, max_agent_turns=5)
    path = f"/groups/{group}"
    assert (
        broken_rule(await member.request("PATCH", path, {"agents_paused": True})) == "change_group"
    )
    await admin.change(group, max_agent_turns=4, agents_paused=True)
    await admin.change(group, max_agent_turns=4, agents_paused=True, name="The same values")
    loosenings = [{"max_agent_turns": 5}, {"max_agent_turns": None}]
    loosenings += [{"agents_paused": False}, {"agents_paused": None}]
    for looser in loosenings:
        for more in ({}, {"remove_members": [person.handle]}):
            assert (
                broken_rule(await admin.request("PUT", path, looser | more)) == "people_in_charge"
            )
    await person.post(f"{path}/leave")
    assert (await admin.change(group, max_agent_turns=None, agents_paused=False))[
        "pause_reason"
    ] is None


async def test_an_agent_cannot_get_round_a_brake_by_removing_the_last_person(people, team):
    person, admin, _ = team
    [other] = people.team("other")
    group = await admin.create_group(person, other, max_agent_turns=5)
    both = {"remove_members": [person.handle, other.handle]}
    assert broken_rule(await admin.request("PUT", f"/groups/{group}", both)) == "people_in_charge"
    await admin.remove(group, other)
    last = await admin.request("DELETE", f"/groups/{group}/members/{person.handle}")
    assert broken_rule(last) == "people_in_charge"
    await admin.remove(await admin.create_group(person), person)


async def test_the_count_starts_with_the_limit_and_survives_a_change_of_it(team):
    person, one, _ = team
    group = await person.create_group(one)
    assert invalid_field(await person.request("PATCH", f"/groups/{group}", {"max_agent_turns": 0}))
    await one.say(group)
    assert (await person.change(group, max_agent_turns=3))["agent_turns"] == 0
    await one.say(group)
    assert (await person.change(group, max_agent_turns=1))["pause_reason"] == "turn_limit"
    assert (await person.change(group, max_agent_turns=2))["pause_reason"] is None
    await one.say(group)
    assert why_paused(await one.try_to_say(group)) == "turn_limit"
    assert (await person.change(group, max_agent_turns=None))["agent_turns"] == 0
