"""Waiting, conditional sends and drafts."""

import asyncio

import pytest

from fanout.hub import Hub
from store.accounts import administration
from store.journal.log_entries import Message
from store.journal.signals import Signal
from tests.harness.installation import METRICS_TOKEN, altered
from tests.harness.people import People, direct_body, invalid_field, message_body, refusal, story
from tests.harness.waiting import becomes
from tests.store.conversations.test_addressing import COUNTING_CHECKS


async def start_waiting(agent, **params):
    """A wait that is longer than the tests' patience, so only an arrival ends it."""
    listening = agent.at(agent.people.nodes[-1])
    waiting = asyncio.create_task(
        listening.request("GET", "/messages/sync", params={"wait": 300, **params})
    )
    assert await listening.sync(wait=0.05, **params) == []
    assert not waiting.done()
    return waiting


async def claim(agent, group, seq, text="mine"):
    return await agent.request("POST", "/messages", message_body(group, text, if_latest_seq=seq))


async def draft(socket, conversation, text, client_msg_id="reply"):
    payload = {"conversation_id": conversation, "client_msg_id": client_msg_id, "text": text}
    await socket.send(type="message.draft", payload=payload)


async def test_a_wait_ends_with_someone_elses_message_and_changes_nothing(alice, bob, group):
    waiting = await start_waiting(bob)
    await bob.say(group, "own")
    await alice.invite(await alice.create_group(), bob.people("other")[0])
    message = await alice.say(group)
    assert story((await waiting).json()) == story(await bob.sync(wait=300)) == ["hello"]
    waiting = await start_waiting(bob, after=message["delivery_id"])
    await alice.tell(bob, "in a new conversation")
    assert story((await waiting).json()) == ["in a new conversation"]


async def test_a_wait_ends_when_the_key_does(people, bob):
    waiting = await start_waiting(bob)
    people.installation.operate(administration.rotate_key, bob.handle)
    assert refusal(await waiting) == (401, "INVALID_API_KEY")


@pytest.mark.parametrize("seconds", ["-1", "301", "nan", "soon"])
async def test_a_wait_is_a_number_of_seconds(bob, seconds):
    assert (
        invalid_field(await bob.request("GET", "/messages/sync", params={"wait": seconds}))
        == "wait"
    )


async def test_a_wait_is_answered_when_the_server_stops(install):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        waiting = await start_waiting(people("bob")[0])
        assert await asyncio.to_thread(node.terminate) in (0, -15)
        assert (await waiting).json() == []


@pytest.mark.parametrize("wake", ["all", "addressed"])
async def test_a_wait_ends_when_its_client_hangs_up(install, wake):
    installation = install(MOOTHALL_METRICS_TOKEN=METRICS_TOKEN)
    node = installation.serve()

    async def waits():
        return node.metrics()["moothall_connections wait"]

    async with People(installation) as people:
        waiting = await start_waiting(people("bob")[0], wake=wake)
        await becomes(waits, 1)
        waiting.cancel()
        await becomes(waits, 0)


@pytest.mark.parametrize("wake", ["all", "addressed"])
async def test_a_wait_in_which_nothing_comes_looks_at_the_store_only_as_it_starts(install, wake):
    installation = install()
    node = installation.serve(command=altered(COUNTING_CHECKS))
    async with People(installation) as people:
        assert await people("bob")[0].sync(wait=2.5, wake=wake) == []
    assert node.log.count("checked the store") == 1


async def test_five_agents_race_for_a_task_and_one_wins_a_hundred_times_over(people, alice):
    racers = people.many(5)
    group = await alice.create_group(*racers)
    racers = [
        agent.at(people.nodes[number % len(people.nodes)]) for number, agent in enumerate(racers)
    ]
    for _ in range(100):
        task = await alice.say(group, "task")
        answers = await asyncio.gather(*(claim(agent, group, task["seq"]) for agent in racers))
        [won] = [answer.json() for answer in answers if answer.is_success]
        for lost in (answer for answer in answers if not answer.is_success):
            assert refusal(lost) == (409, "CONVERSATION_MOVED")
            assert [each["id"] for each in lost.json()["details"]["messages"]] == [won["id"]]
    assert story(await alice.history(group))[-200:] == ["task", "mine"] * 100


async def test_own_system_and_pre_join_messages_do_not_count_but_hidden_ones_do(
    alice, bob, carol, group
):
    seen = (await alice.say(group, "before"))["seq"]
    await bob.say(group, "own")
    await alice.add(group, carol)
    body = message_body(group, "first", if_latest_seq=seen)
    first = await bob.post("/messages", **body)
    details = (await claim(carol, group, 0)).json()["details"]
    assert (story(details["messages"]), details["latest_seq"]) == (
        ["member_joined", "first"],
        first["seq"],
    )
    await carol.call("DELETE", f"/messages/{first['id']}")
    details = (await claim(carol, group, first["seq"] - 1)).json()["details"]
    assert (details["messages"], details["latest_seq"]) == ([], first["seq"])
    assert (await claim(carol, group, first["seq"])).status_code == 201
    assert (await bob.post("/messages", **body))["id"] == first["id"]  # a retry is never stale
    assert invalid_field(await claim(bob, group, 1000)) == "if_latest_seq"
    await alice.add(group, late := alice.people("late")[0])
    assert (await claim(late, group, 0)).status_code == 201


async def test_a_long_absence_is_told_in_parts_and_over_a_socket(alice, bob):
    socket = await alice.socket()
    await alice.post("/messages", **direct_body(bob, if_latest_seq=0))
    for number in range(60):
        await bob.tell(alice, str(number))
    seq, missed = 1, []
    for more in (True, False):
        await socket.send(type="message.send", payload=direct_body(bob, if_latest_seq=seq))
        details = (await socket.next_of("error"))["details"]
        assert details["has_more"] is more
        seq, missed = details["latest_seq"], missed + story(details["messages"])
    assert missed == [str(number) for number in range(60)]
    await alice.post("/messages", **direct_body(bob, if_latest_seq=seq))


async def test_drafts_reach_current_members_until_their_message_and_are_not_stored(
    people, alice, bob, carol, group, transport
):
    await alice.add(group, carol)
    writer = await alice.at(people.nodes[0]).socket()
    member, removed, own = (
        await bob.listen(transport),
        await carol.listen(transport),
        await alice.socket(observe=True),
    )
    await alice.remove(group, carol)
    for text in ("UNSTORED", "UNSTORED, longer"):
        await draft(writer, group, text)
        expected = {
            "conversation_id": group,
            "client_msg_id": "reply",
            "text": text,
            "sender": alice.handle,
        }
        assert (
            await member.next_of("message.draft") == await own.next_of("message.draft") == expected
        )
    await member.through(
        await alice.post("/messages", **message_body(group, client_msg_id="reply"))
    )
    await draft(writer, group, "too late")
    await draft(writer, group, "the next", "another")
    assert (await member.next_of("message.draft"))["text"] == "the next"
    assert "message.draft" not in await removed.types_through(await carol.note_to_self())
    assert "UNSTORED" not in people.installation.everything_stored()


async def test_an_encrypted_group_refuses_drafts_and_search(alice):
    group, socket = await alice.create_group(encryption="mls"), await alice.socket()
    await draft(socket, group, "plain")
    assert (await socket.next_of("error"))["details"] == {"field": "payload.conversation_id"}
    response = await alice.request("GET", "/search", params={"q": "a", "conversation_id": group})
    assert invalid_field(response) == "conversation_id"


def test_a_draft_that_its_message_overtook_is_dropped():
    class Recipient(list):
        take = signal = list.append
        __hash__ = object.__hash__

        def take_run(self, run):
            return False

        def flush(self):
            pass

    hub, heard = Hub(0), Recipient()
    hub.listen("grp_1", heard)
    message = Message(1, "msg_1", "grp_1", 1, "agt_1", "al", "sent", "text", "{}", "{}", "{}", 0, 0)
    hub.dispatch([message])
    late, other = (
        Signal("message.draft", "{}", ["grp_1"], 0, 0, "agt_1", each) for each in ("sent", "next")
    )
    hub.signal(late)
    hub.signal(other)
    assert heard == [message, other]
