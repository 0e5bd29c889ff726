import json
import sys

import pytest

from tests.harness.people import People, message_body, story, texts
from tests.harness.services import free_port
from tests.harness.waiting import becomes


async def test_hello_lists_only_what_was_offered_and_accepted(alice):
    for offer, agreed in (({"capabilities": ["x", "ack"]}, ["ack"]), ({}, [])):
        socket = await alice.open_socket()
        await socket.send(type="hello", api_key=f"{alice.key}\n", **offer)
        assert (await socket.frame())["capabilities"] == agreed


@pytest.mark.parametrize(
    ("change", "code", "close_code"),
    [
        ({"api_key": "ac_live_wrong"}, "INVALID_API_KEY", 4401),
        ({"api_key": None}, "UNAUTHORIZED", 4401),
        ({"type": "ack"}, "VALIDATION_ERROR", 1008),
        ({"capabilities": "ack"}, "VALIDATION_ERROR", 1008),
        ({"observe": True, "cursor": "7"}, "VALIDATION_ERROR", 1008),
        ({"observe": True, "cursor": "del_" + "0" * 32}, "STALE_CURSOR", 1008),
    ],
)
async def test_a_bad_hello_is_explained_and_closed(alice, change, code, close_code):
    socket = await alice.open_socket()
    await socket.send(**{"type": "hello", "api_key": alice.key} | change)
    frames, closed_with = await socket.closing()
    assert [(frame["type"], frame["payload"]["code"]) for frame in frames] == [("error", code)]
    assert closed_with == close_code


async def test_a_cursor_needs_observe(alice, group):
    socket = await alice.open_socket()
    await socket.send(
        type="hello", api_key=alice.key, cursor=(await alice.say(group))["delivery_id"]
    )
    assert (await socket.frame())["payload"]["details"] == {"field": "cursor"}


async def test_a_socket_that_never_says_hello_is_closed(alice):
    assert await (await alice.open_socket()).closing() == ([], 4408)


async def test_only_what_was_not_acknowledged_comes_again(alice, bob, group):
    socket = await bob.socket()
    a, _b, c = [await alice.say(group, text) for text in "abc"]
    await bob.say(group, "own")
    d, e = [await alice.say(group, text) for text in "de"]
    await socket.through(e)
    await socket.ack(d, a, c, c, {"id": "msg_unknown"})
    await socket.handled()
    again = await bob.socket()
    owed = await again.through(e)
    assert story(owed) == ["b", "e"]
    await becomes(bob.owed_texts, ["b", "e"])
    await again.ack(*owed)
    await becomes(bob.sync, [])


async def test_an_ack_counts_only_for_the_agent_that_sends_it(alice, bob, carol, group):
    await alice.add(group, carol)
    message = await alice.say(group)
    socket = await carol.socket()
    await socket.ack(message)
    await becomes(carol.owed_texts, [])
    assert await bob.owed_texts() == ["hello"]


async def test_without_ack_a_message_is_delivered_once_it_is_sent(alice, bob, group):
    await alice.say(group, "backlog")
    socket = await bob.socket(ack=False)
    assert story(await socket.through(await alice.say(group, "live"))) == ["backlog", "live"]
    await socket.close()
    await becomes(bob.sync, [])


async def test_an_observers_acks_count_for_nothing(alice, bob, people, group):
    observer = await bob.open_socket("?observe=1")
    await observer.send(type="hello", api_key=bob.key, capabilities=["ack"])
    await observer.frame()
    await observer.ack(*await observer.through(await alice.say(group)))
    await observer.handled()
    assert await bob.at(people.nodes[-1]).owed_texts() == ["hello"]


async def test_sends_are_stored_in_the_order_of_their_frames(alice, bob, group):
    socket = await alice.socket()
    numbers = [str(number) for number in range(150)]
    for number in numbers:
        await socket.send(type="message.send", id=number, payload=message_body(group, number))
    answers = [await socket.frame() for _ in range(2 * len(numbers))]
    sent = [frame for frame in answers if frame["type"] == "message.sent"]
    assert [frame["id"] for frame in sent] == texts(frame["payload"] for frame in sent) == numbers
    assert texts(await bob.history(group)) == numbers


async def test_a_bad_frame_gets_an_error_and_the_connection_lives(alice, group):
    socket = await alice.socket()

    async def error_for(frame):
        await socket.connection.send(frame if isinstance(frame, str | bytes) else json.dumps(frame))
        answer = await socket.frame()
        assert answer["type"] == "error"
        return (
            answer.get("id"),
            answer["payload"]["code"],
            answer["payload"]["details"].get("field"),
        )

    def send(**body):
        return {"type": "message.send", "id": "r1", "payload": message_body(group) | body}

    invalid = "VALIDATION_ERROR"
    assert await error_for("{") == await error_for("[]") == (None, invalid, "frame")
    assert await error_for(b"\xff") == await error_for("") == (None, invalid, "frame")
    assert await error_for({"type": "dance", "id": "r1"}) == ("r1", invalid, "type")
    assert await error_for({"type": "ack", "message_id": "\x00"}) == (None, invalid, "message_id")
    assert await error_for({"type": "message.send", "id": "r1"}) == ("r1", invalid, "payload")
    assert await error_for(send(type="x")) == ("r1", invalid, "payload.type")
    assert await error_for(send(content="x" * 300_000)) == ("r1", "PAYLOAD_TOO_LARGE", "frame")
    assert await error_for(send(conversation_id="grp_0")) == ("r1", "CONVERSATION_NOT_FOUND", None)
    await socket.connection.send(b"\xff", text=True)
    assert (await socket.frame())["payload"]["details"] == {"field": "frame"}
    await socket.send(**send())
    assert (await socket.next_of("message.sent"))["seq"] == 3


async def test_a_huge_frame_closes_the_connection(alice):
    socket = await alice.socket()
    # Only the frame's header is sent: the refusal must not wait for the rest.
    socket.connection.transport.write(b"\x81\xff" + (2 << 20).to_bytes(8) + b"mask")
    assert await socket.closing() == ([], 1009)


async def test_the_app_also_runs_on_plain_asgi(install):
    installation = install()
    options = ["--factory", "--port", str(free_port()), "--ws", "websockets-sansio"]
    node = installation.launch([sys.executable, "-m", "uvicorn", "server.app:create_app", *options])
    node.wait_until_ready()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        socket = await bob.socket()
        await socket.send(type="message.send", payload=message_body(group))
        assert story([await socket.message() for _ in range(2)]) == ["member_joined", "hello"]
        refused = await bob.open_socket()
        await refused.send(type="hello", api_key="wrong")
        assert (await refused.closing())[1] == 4401
