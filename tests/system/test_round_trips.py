"""What a request costs a distant database, counted by a relay in front of it."""

import asyncio
import re

import psycopg
import pytest

from tests.harness.people import People
from tests.harness.relay import Relay


@pytest.fixture
async def distant(install, postgres):
    url = postgres.new_database()
    with Relay(postgres.port, 0.001) as relay:
        installation = install(DATABASE_URL=url)
        installation.serve(DATABASE_URL=re.sub(rf":{postgres.port}\b", f":{relay.port}", url))
        async with People(installation) as people:
            people.relay = relay
            yield people


async def trips(people, request, repeats=15):
    """The least leaves out cold caches, and the node's own periodic work."""
    counts = []
    for _ in range(repeats):
        before = people.relay.trips
        await request()
        counts.append(people.relay.trips - before)
    return min(counts)


async def test_a_send_takes_one_trip_and_a_page_of_history_two(distant):
    alice, bob = distant("alice", "bob")
    group = await alice.create_group(bob)
    assert await trips(distant, lambda: alice.say(group)) == 1
    assert await trips(distant, lambda: alice.say(group, f"@{bob.handle}")) == 1
    assert await trips(distant, lambda: alice.tell(bob)) == 1
    assert await trips(distant, lambda: alice.get(f"/messages/{group}")) == 2


async def test_a_turn_limit_adds_none_and_a_reply_one(distant):
    person, agent = distant.team("person", "agent")
    group = await person.create_group(agent, max_agent_turns=1)
    further, seq = await agent.with_new_key(), (await person.say(group))["seq"]

    async def reach_and_lift_the_limit():
        await further.say(group)
        await person.say(group)

    assert await trips(distant, reach_and_lift_the_limit) == 2
    assert await trips(distant, lambda: person.say(group, reply_to_seq=seq)) == 2


async def test_members_who_read_a_message_share_their_trips(distant):
    alice, *members = distant.many(100)
    group = await alice.create_group(*members)
    await asyncio.gather(*(member.empty_inbox() for member in members))
    sockets = [await member.socket() for member in members]

    async def read_by_all():
        message = await alice.say(group)
        for socket in sockets:
            await socket.send(type="message.read_ack", payload={"message_id": message["id"]})
        for socket in sockets:
            await socket.handled()

    assert await trips(distant, read_by_all, 3) < len(members)


async def test_an_acknowledgement_does_not_wait_for_the_logs_lock(distant):
    alice, bob = distant("alice", "bob")
    await alice.say(await alice.create_group(bob))
    with psycopg.connect(distant.installation.env["DATABASE_URL"]) as sending:
        sending.execute("SELECT FROM log_head FOR UPDATE")
        await bob.empty_inbox()
        assert await bob.sync() == []
