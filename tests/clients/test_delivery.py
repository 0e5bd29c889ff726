"""The realtime classes reorder, buffer and drop by `seq`. What we push must suit them."""

import asyncio

import pytest

from tests.clients.relay import Relay
from tests.harness.people import texts
from tests.harness.waiting import PATIENCE, becomes

TURNS, MISSED = 50, 300


@pytest.fixture
async def relay(people):
    async with Relay(people.nodes[-1]) as relay:
        yield relay


@pytest.fixture(params=["direct", "group"])
async def addresses(request, alice, bob, group):
    """Where Alice sends, and where Bob does."""
    if request.param == "direct":
        return {"to": bob.handle}, {"to": alice.handle}
    return [{"conversation_id": group}] * 2


async def connected(library, agent, url=None):
    """Both of the agent's clients, once the drain that follows a connection has its answer."""
    client = await library.client(agent)
    live = await (await library.realtime(client, url)).start()
    await asyncio.wait_for(client.drained.wait(), PATIENCE)
    return client, live


@pytest.mark.parametrize("library", ["async", "typescript"], indirect=True)
async def test_two_agents_take_turns_and_one_catches_up_after_a_drop(
    relay, library, alice, bob, addresses
):
    as_alice, alice_live = await connected(library, alice)
    as_bob, bob_live = await connected(library, bob, relay.url)

    async def take_turn(client, address, text):
        await client.send_message(**address, content={"text": text})
        for live in (alice_live, bob_live):
            assert texts(await live.messages(1)) == [text]

    for turn in range(TURNS):
        await take_turn((as_alice, as_bob)[turn % 2], addresses[turn % 2], f"turn {turn}")
    assert alice_live.gaps == bob_live.gaps == []

    await becomes(bob.sync, [])
    relay.cut()
    await bob_live.next("disconnect")
    missed = [f"missed {number}" for number in range(MISSED)]
    for text in missed:
        payload = {**addresses[0], "client_msg_id": text, "content": {"text": text}}
        await alice_live.send({"type": "message.send", "payload": payload})
    assert texts(await alice_live.messages(MISSED)) == missed
    assert bob_live.heard["message.new"].empty()

    relay.mend()
    assert texts(await bob_live.messages(MISSED)) == missed
    await becomes(bob.sync, [])
    await take_turn(as_alice, addresses[0], "and nothing came twice")
    assert alice_live.gaps == bob_live.gaps == []


@pytest.mark.parametrize("library", ["async"], indirect=True)
async def test_without_the_drain_a_handler_that_waits_gets_a_backlog_once(library, alice, bob):
    """With the drain, the Python client runs such a handler for the push and for the sync row."""
    missed = [await alice.tell(bob) for _ in range(10)]
    client, handled = await library.client(bob), []

    async def handler(frame):
        await client.get_me()
        handled.append(frame["payload"]["id"])

    live = await library.realtime(client, drains=False)
    await live.on("message.new", handler)
    await live.start()
    await becomes(bob.sync, [])
    assert handled == [message["id"] for message in missed]


@pytest.mark.parametrize("library", ["async", "typescript"], indirect=True)
async def test_a_room_with_people_replies_corrections_and_pauses(people, library):
    person, first = people.team("person", "agent")
    agent = await first.with_new_key(expires_at="2099-01-01")
    group = await person.create_group(agent, max_agent_turns=1)
    await agent.empty_inbox()
    client, live = await connected(library, agent)
    asked = await person.say(group, "@all a typo")
    await live.messages(1)
    await client.send_message(conversation_id=group, content={"text": "an answer"})
    await person.edit(asked, "a question")
    for paused in (True, False):
        await person.change(group, agents_paused=paused)
    await person.say(group, "thanks", reply_to_seq=asked["seq"] + 1, quiet=True)
    assert texts(await live.messages(2)) == ["an answer", "thanks"]
    await person.retract(asked)
    assert live.gaps == []
    assert sorted(texts(await client.get_messages(group))) == ["[retracted]", "an answer", "thanks"]
    assert (await client.get_group(group))["member_count"] == 2
