import pytest

from tests.harness.people import People, invalid_field, refusal
from tests.harness.waiting import becomes


async def update(listener):
    payload = await listener.next_of("presence.update")
    return payload["status"], payload["custom_message"]


async def status(viewer, agent):
    return (await viewer.get(f"/presence/{agent.handle}"))["status"]


async def type_in(socket, conversation, frame_type="typing.start"):
    await socket.send(type=frame_type, payload={"conversation_id": conversation})


async def test_contacts_hear_of_the_first_connection_and_of_the_last(people, alice, bob, transport):
    await alice.trust(bob)
    listener = await alice.listen(transport)
    assert await alice.get(f"/presence/{bob.handle}") == {
        "handle": bob.handle,
        "status": "offline",
        "custom_message": None,
        "last_seen": None,
    }
    first = await bob.at(people.nodes[0]).socket()
    assert await update(listener) == ("online", None)
    second = await bob.socket()
    await second.send(type="presence.update", payload={"status": "away", "custom_status": "out"})
    assert await update(listener) == ("busy", "out")
    await first.close()
    await second.close()
    assert await update(listener) == ("offline", "out")
    assert (await alice.get(f"/presence/{bob.handle}"))["last_seen"]


async def test_an_agent_without_a_connection_can_say_that_it_is_there(alice, bob):
    assert (await bob.call("PUT", "/presence", {"status": "busy"}))["status"] == "busy"
    assert await status(alice, bob) == "busy"
    await bob.call("PUT", "/presence", {"status": "offline"})
    assert await status(alice, bob) == "offline"


async def test_a_block_hides_presence_and_a_batch_leaves_out_the_unknown(alice, bob, carol):
    await alice.trust(bob)
    await carol.trust(bob)
    await bob.block(alice)
    blocked, other = await alice.socket(), await carol.socket()
    await bob.call("PUT", "/presence", {"status": "busy", "custom_message": "private"})
    assert await update(other) == ("busy", "private")
    assert "presence.update" not in await blocked.types_through(await alice.note_to_self())
    batch = await alice.post("/presence/batch", handles=["nobody", bob.handle, f"@{bob.handle}"])
    assert [(each["status"], each["custom_message"]) for each in batch["presences"]] == [
        ("offline", None)
    ]
    too_many = await alice.request("POST", "/presence/batch", {"handles": ["abc"] * 101})
    assert invalid_field(too_many) == "handles"
    assert refusal(await alice.request("GET", "/presence/batch")) == (404, "AGENT_NOT_FOUND")


@pytest.mark.parametrize("ending", ["kill", "terminate"])
async def test_an_agent_goes_offline_when_its_node_ends(install, postgres, redis, ending):
    installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
    stays, ends = installation.serve_many(2)
    async with People(installation, [stays]) as people:
        alice, bob = people("alice", "bob")
        await alice.trust(bob)
        listener = await alice.socket(observe=True)  # so this node has nothing to renew
        await bob.at(ends).socket()
        assert await update(listener) == ("online", None)
        getattr(ends, ending)()
        assert await update(listener) == ("offline", None)
        await becomes(lambda: status(alice, bob), "offline")


async def test_typing_reaches_the_other_members_and_nobody_else(
    people, alice, bob, carol, group, transport
):
    await alice.add(group, carol)
    own, member, removed = [await agent.listen(transport) for agent in (alice, bob, carol)]
    typist = await alice.at(people.nodes[0]).socket()
    await alice.remove(group, carol)
    for frame_type in ("typing.start", "typing.stop"):
        await type_in(typist, group, frame_type)
        assert await member.next_of(frame_type) == {
            "conversation_id": group,
            "sender": alice.handle,
        }
    for listener, agent in ((own, alice), (removed, carol)):
        assert "typing.start" not in await listener.types_through(await agent.note_to_self())


async def test_typing_is_refused_where_a_message_would_be(alice, bob, carol, group):
    direct = (await alice.tell(carol))["conversation_id"]
    await alice.block(carol)
    await alice.change(group, archived=True)
    for agent, conversation, code in (
        (carol, group, "CONVERSATION_NOT_FOUND"),
        (carol, direct, "BLOCKED"),
        (bob, group, "GROUP_ARCHIVED"),
    ):
        socket = await agent.socket()
        await type_in(socket, conversation)
        assert (await socket.next_of("error"))["code"] == code


async def view(socket, viewing):
    await socket.send(type="presence.viewing", payload={"viewing": viewing})


async def test_a_person_is_present_while_any_observer_is_in_view(people, alice):
    async def nothing_is_announced_by(node):
        """A later arrival on that node proves it."""
        [later] = people("later")
        await alice.trust(later)
        await later.at(node).socket()
        assert (await listener.next_of("presence.update"))["handle"] == later.handle

    [person] = people.team("person")
    await alice.trust(person)
    listener = await alice.observer()
    first, second = await person.at(people.nodes[0]).observer(), await person.observer()
    await view(first, False)  # it was not counted, so this takes nothing away
    for _ in range(2):
        await view(first, True)
    assert await update(listener) == ("online", None)
    await view(first, False)
    assert await update(listener) == ("offline", None)
    await view(first, True)
    assert await update(listener) == ("online", None)
    await view(second, True)
    await second.handled()
    await nothing_is_announced_by(people.nodes[-1])
    await first.close()
    await nothing_is_announced_by(people.nodes[0])
    assert await status(alice, person) == "online"
    await second.close()
    assert await update(listener) == ("offline", None)


async def test_viewing_is_only_for_the_observers_of_a_persons_full_key(people):
    person, agent = people.team("person", "agent")
    reader = await person.with_new_key(scope="read")
    for socket, code in (
        (await agent.observer(), "FORBIDDEN"),
        (await reader.observer(), "READ_ONLY_KEY"),
        (await person.socket(), "VALIDATION_ERROR"),
    ):
        await view(socket, True)
        assert (await socket.next_of("error"))["code"] == code
    assert await status(person, agent) == "offline"
