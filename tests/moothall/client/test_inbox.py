"""`inbox()` and `ack()`."""

import asyncio
import json

import pytest
from websockets.frames import Frame
from websockets.streams import StreamReader

import moothall
from tests.harness.backends import on_one_store
from tests.harness.people import People, message_body
from tests.harness.services import free_port
from tests.harness.waiting import becomes
from tests.harness.wire import Wire
from tests.moothall.reading import everything, take, texts_of


async def say_many(agent, group, count, padding=""):
    socket, words = await agent.socket(observe=False), [f"{n}{padding}" for n in range(count)]
    for word in words:
        await socket.send(type="message.send", payload=message_body(group, word))
        await socket.next_of("message.sent")
    return words


def acks_on(wire):
    """The ack frames that the client wrote on its one WebSocket."""
    stream = StreamReader()
    stream.feed_data(b"".join(each for each in wire.sent if not each.startswith(b"GET ")))
    frames = []
    while stream.buffer:
        with pytest.raises(StopIteration) as parsed:
            next(Frame.parse(stream.read_exact, mask=True))
        frames.append(parsed.value.value)
    return [json.loads(each.data) for each in frames if b'"type": "ack"' in each.data]


async def test_what_is_owed_and_then_what_is_live(alice, bob, group, connect):
    await alice.say(group, "owed")
    await bob.say(group, "own")
    async with connect(bob) as chat:
        [owed] = await take(chat.inbox())
        await alice.tell(bob, "live")
        [live] = await take(chat.inbox())
        assert texts_of([owed, live]) == ["owed", "live"]
        await chat.ack(owed)
        await becomes(bob.owed_texts, ["live"])
        await chat.ack(live.id)
    assert await bob.sync() == []


async def test_a_gap_stays_owed_and_a_run_takes_one_frame(people, alice, bob, group, connect):
    words = await say_many(alice, group, 60)
    async with Wire(people.nodes[-1]) as wire:
        async with connect(bob, wire.url) as chat:
            messages = await take(chat.inbox(), 60)
            for message in reversed(messages[:50] + messages[51:]):
                await chat.ack(message)
        frames = acks_on(wire)
    assert await bob.owed_texts() == [words[50]]
    assert [each["through"] for each in frames if "through" in each] == [messages[49].delivery_id]
    assert {each.id for each in messages[51:]} <= {each.get("message_id") for each in frames}
    assert texts_of(await take(connect(bob).inbox())) == [words[50]]


@pytest.mark.parametrize("is_acknowledged", [True, False])
async def test_a_muted_message_that_comes_late(alice, bob, group, connect, is_acknowledged):
    async with connect(bob) as chat:
        await alice.tell(bob, "first")
        await chat.ack(*await take(chat.inbox()))
        await bob.post("/mutes", target_kind="conversation", target_id=group)
        await alice.say(group, "muted")
        await bob.tell(alice, "own, and later")
        await bob.call("DELETE", f"/mutes/conversation/{group}")
        await alice.say(group, "unmuted")
        muted, unmuted = await take(chat.inbox(), 2)
        await chat.ack(muted if is_acknowledged else unmuted)
    assert await bob.owed_texts() == ["unmuted" if is_acknowledged else "muted"]


async def test_everything_that_is_owed_is_given(alice, bob, carol, connect):
    """The inbox leaves out an agent's own messages, so its own notices must not be owed."""
    group = await alice.create_group(bob, carol)
    await alice.change(group, name="Renamed")
    await alice.remove(group, carol)
    await bob.post(f"/groups/{group}/leave")
    await alice.call("DELETE", f"/groups/{group}")
    for agent in (alice, bob, carol):
        assert agent.handle not in {each["sender"] for each in await agent.sync()}
        async with connect(agent) as chat:
            for message in await take(chat.inbox(), len(await agent.sync())):
                await chat.ack(message)
        assert await agent.sync() == []


@on_one_store
@pytest.mark.parametrize("fault", [Wire.cut, Wire.go_silent])
async def test_a_broken_connection_repeats_and_loses_nothing(
    people, alice, bob, group, connect, fault, caplog
):
    async with Wire(*people.nodes) as wire:
        chat = connect(bob, wire.url, timeout=1.5)
        for word in ("kept", "acknowledged into the void"):
            await alice.say(group, word)
        _, second = await take(chat.inbox(), 2)
        fault(wire)
        await chat.ack(second)
        await alice.say(group, "meanwhile")
        assert texts_of(await take(chat.inbox())) == ["meanwhile"]
        await becomes(bob.owed_texts, ["kept", "meanwhile"])
        await chat.close()
    assert "was lost; trying again" in caplog.text


@on_one_store
async def test_closing_sends_lost_acknowledgements_again(people, alice, bob, group, connect):
    await say_many(alice, group, 1100)
    async with Wire(*people.nodes) as wire, connect(bob, wire.url) as chat:
        messages = await everything(chat.inbox(idle_timeout=0))
        assert len(messages) == 1100
        wire.go_silent()
        pieces = len(wire.sent)
        for message in messages:
            await chat.ack(message)

        async def is_written():
            return len(wire.sent) > pieces

        await becomes(is_written, True)
        wire.cut()
    assert await bob.sync() == []


@on_one_store
async def test_a_slow_reader_holds_few_messages(people, alice, bob, group, connect):
    words = await say_many(alice, group, 400, padding=" " + "x" * 20_000)
    async with Wire(*people.nodes) as wire, connect(bob, wire.url) as chat:

        async def queued():
            return len(chat._inbox._queue)

        first, second = await take(chat.inbox(), 2)
        await becomes(queued, 1)  # a batch holds only one of this size
        wire.cut()  # as the server does to a reader that is slow for long
        await chat.ack(first)

        async def oldest_owed():
            await chat.ack(first)  # only a write shows that the connection has gone
            return (await bob.sync(limit=1))[0]["id"]

        await becomes(oldest_owed, second.id)
        assert await queued() == 1
        rest = await take(chat.inbox(), 200)
        for message in rest:
            await chat.ack(message)
    assert texts_of([first, second, *rest]) == words[: len(rest) + 2]
    assert await bob.owed_texts() == [words[1], *words[len(rest) + 2 :]]


async def test_a_stream_and_its_replies_wait_for_the_server(install, connect, caplog):
    installation, port = install(), str(free_port())
    other = installation.serve()
    async with People(installation, [other]) as people:
        alice, bob = people("alice", "bob")
        await alice.tell(bob, "question")
        chat = connect(bob, f"http://127.0.0.1:{port}")

        async def warnings():
            return caplog.text.count("trying again")

        reading = asyncio.create_task(take(chat.inbox()))
        await becomes(warnings, 1)
        node = await asyncio.to_thread(installation.serve, "--port", port)
        [question] = await reading
        node.kill()
        replying = asyncio.create_task(chat.reply(question, "answer"))
        with pytest.raises(moothall.Unreachable):
            await chat.send(alice.handle, "a plain call does not wait")
        with pytest.raises(moothall.Unreachable):
            await everything(chat.inbox(idle_timeout=0.1))
        await asyncio.to_thread(installation.serve, "--port", port)
        await replying
        assert (await alice.owed_texts(), await warnings()) == (["answer"], 2)
        await chat.close()


async def test_closing_without_a_server_says_what_may_come_again(install, connect, caplog):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        await alice.tell(bob)
        async with connect(bob, timeout=2) as chat:
            [message] = await take(chat.inbox())
            node.kill()
            await chat.ack(message)
    assert "may come again" in caplog.text


@on_one_store
async def test_waiting_can_time_out_or_be_ended_by_closing(alice, bob, group, connect):
    chat = connect(bob)
    inbox = chat.inbox()
    await alice.say(group, "first")
    await take(inbox)
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(anext(inbox), 0.05)
    assert await everything(chat.inbox(idle_timeout=0.05)) == []
    await alice.say(group, "second")
    assert texts_of(await take(inbox)) == ["second"]
    reading = asyncio.create_task(everything(inbox))
    await asyncio.sleep(0)
    await chat.close()
    assert await reading == []
    with pytest.raises(moothall.Error, match="closed"):
        await chat.me()


@on_one_store
async def test_a_suspension_ends_the_inbox_and_it_can_be_read_again_later(people, connect):
    ann, bot = people.team("ann", "bot")
    chat = connect(bot)
    await ann.tell(bot, "before")
    await take(chat.inbox())
    await ann.post(f"/agents/{bot.handle}/suspend")
    with pytest.raises(moothall.Refused, match="AGENT_SUSPENDED"):
        await take(chat.inbox())
    await ann.post(f"/agents/{bot.handle}/restore")
    await ann.tell(bot, "after")
    assert texts_of(await take(chat.inbox())) == ["after"]


@on_one_store
async def test_a_message_from_the_history_can_be_acknowledged(alice, bob, group, connect):
    for word in ("one", "two"):
        await alice.say(group, word)
    async with connect(bob) as chat:
        await chat.ack(*await take(chat.history(group)))
    assert await bob.owed_texts() == ["one"]
