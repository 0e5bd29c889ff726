"""Sending, replying, changing and reading back."""

import asyncio

import pytest

import moothall
from tests.harness.backends import on_one_store
from tests.harness.people import message_body, texts
from tests.harness.waiting import becomes
from tests.harness.wire import Wire
from tests.moothall.reading import everything, take, texts_of

pytestmark = on_one_store


async def test_each_way_of_naming_a_conversation(alice, bob, connect):
    chat = connect(alice)
    group = await alice.create_group(bob, name="Night shift")
    hashed = await alice.create_group(name="#ops")
    direct = (await chat.send(f"@{bob.handle.upper()}", "first")).conversation_id
    [listed] = [each for each in await chat.conversations() if each.id == direct]
    for place, expected in (
        (bob.handle, direct),
        (direct, direct),
        (listed, direct),
        (group, group),
        ("#night SHIFT", group),
        (await chat.group("Night shift"), group),
        ("#ops", hashed),
    ):
        sent = await chat.send(place, "hello")
        [latest] = await everything(chat.history(place, limit=1))
        assert (sent.conversation_id, latest.id) == (expected, sent.id)
    with pytest.raises(moothall.Error, match="no group called #Day"):
        await chat.send("#Day shift", "hello")
    with pytest.raises(moothall.Error, match="would name a group"):
        await everything(chat.history("Night shift"))


async def test_the_options_of_a_send(alice, bob, group, connect):
    chat = connect(alice)
    first = await chat.send(group, data={"n": 1}, metadata={"m": 2}, client_msg_id="mine")
    assert (first.type, first.text, first.data) == ("structured", "", {"n": 1})
    assert (await chat.send(group, "again", client_msg_id="mine")) == first
    await chat.send(group, f"@{bob.handle}", quiet=True, reply_to_seq=first.seq)
    one, two = await bob.sync()
    assert (one["metadata"], two["quiet"], two["reply_to_seq"]) == ({"m": 2}, True, first.seq)
    await bob.say(group, "meanwhile")
    with pytest.raises(moothall.Refused) as refusal:
        await chat.send(group, "late", if_latest_seq=two["seq"])
    assert (refusal.value.status, refusal.value.code) == (409, "CONVERSATION_MOVED")
    assert texts(refusal.value.details["messages"]) == ["meanwhile"]
    with pytest.raises(TypeError, match="quite"):
        await chat.send(group, "hi", quite=True)


async def test_a_lost_answer_makes_no_second_message_or_group(people, alice, bob, group, connect):
    async with Wire(*people.nodes) as wire:
        chat = connect(alice, wire.url)
        wire.lose_answer_to(b"POST /v1/messages")
        await chat.send(group, "once")
        wire.lose_answer_to(b"POST /v1/groups")
        await chat.create_group("Once")
        assert len(wire.requests(b"POST")) == 4
    assert await bob.owed_texts() == ["once"]
    assert [each["name"] for each in (await alice.get("/groups"))["data"]] == ["Test", "Once"]


async def test_a_bot_that_starts_over_stores_each_reply_once(alice, bob, group, connect, caplog):
    await alice.say(group, "work")
    await alice.tell(bob, "work")
    for run in ("first", "second"):
        chat = connect(bob)
        for request in await take(chat.inbox(), 2):
            await chat.reply(request, "On it.")
            await chat.reply(request, "On it.")
            await chat.reply(request, f"Done in the {run} run.")
            await chat.reply(request, f"Noted in the {run} run.", key="ü" * 500)
    expected = ["On it.", "On it.", "Done in the first run.", "Noted in the first run."]
    assert await alice.owed_texts() == expected * 2
    assert all("reply_to_seq" in each for each in await alice.sync())
    assert caplog.text.count("to add another, give a key") == 2


async def test_a_reply_that_failed_does_not_shift_the_numbers(people, alice, bob, group, connect):
    request = await alice.say(group, "work")
    async with Wire(*people.nodes) as wire:
        chat = connect(bob, wire.url, retries=0)
        message = await chat.message(group, request["id"])
        with pytest.raises(moothall.Refused, match="CONVERSATION_MOVED"):
            await chat.reply(message, "refused", if_latest_seq=0)
        wire.lose_answer_to(b"POST /v1/messages")
        with pytest.raises(moothall.Unreachable):
            await chat.reply(message, "unanswered")
        await chat.reply(message, "other")
        await chat.reply(message, "unanswered")
    again = connect(bob)
    for text in ("unanswered", "other"):
        await again.reply(message, text)
    assert await alice.owed_texts() == ["unanswered", "other"]


async def test_replies_in_a_delete_after_fetch_group(alice, bob, connect):
    group = await alice.create_group(bob, message_expiry_seconds=0)
    await bob.empty_inbox()
    await alice.say(group, "secret")
    async with connect(bob) as chat:
        [request] = await take(chat.inbox())
        await chat.ack(request)

    async def stored():
        return texts(await alice.history(group))

    await becomes(stored, [])
    reply = await connect(bob).reply(request, "answer")
    assert await alice.owed_texts() == ["answer"]
    await alice.empty_inbox()
    await becomes(stored, [])
    assert (await connect(bob).reply(request, "answer")).id == reply.id
    assert await alice.sync() == []


@pytest.mark.parametrize(
    ("change", "code"), [("agents_paused", "AGENTS_PAUSED"), ("archived", "GROUP_ARCHIVED")]
)
async def test_a_reply_that_a_group_refuses_can_be_sent_later(people, connect, change, code):
    ann, bot = people.team("ann", "bot")
    group, chat = await ann.create_group(bot), connect(bot)
    request = await chat.message(group, (await ann.say(group))["id"])
    await ann.change(group, **{change: True})
    with pytest.raises(moothall.Refused, match=code):
        await chat.reply(request, "On it.")
    await ann.change(group, **{change: False})
    await chat.reply(request, "Result")
    again = connect(bot)
    for text in ("On it.", "Result"):
        await again.reply(request, text)
    assert await ann.owed_texts() == ["Result", "On it."]


async def test_who_is_addressed(alice, bob, group, connect):
    own = await bob.say(group, "@all own")
    await alice.say(group, "chatter")
    await alice.say(group, f"@{bob.handle} mention")
    await alice.say(group, "@all everyone")
    await alice.say(group, "reply", reply_to_seq=own["seq"])
    await alice.say(group, "@all quiet", quiet=True)
    await alice.tell(bob, "direct")
    chat = connect(bob)
    inbox = await take(chat.inbox(), 6)
    assert [each.is_addressed for each in inbox] == [False, True, True, True, False, True]
    history = await everything(chat.history(group, after_seq=0))
    assert [each.id for each in history if each.is_addressed] == [each.id for each in inbox[1:4]]


async def test_edit_retract_and_mark_read(alice, bob, group, connect):
    chat, theirs = connect(alice), connect(bob)
    sent = await chat.send(group, "Shp it", file=b"notes")
    edited = await chat.edit(sent, "Ship it")
    assert (edited.text, edited.attachment_id) == ("Ship it", sent.attachment_id)
    assert edited.edited_at >= sent.created_at
    await theirs.mark_read(sent)
    assert [each.unread_count for each in await theirs.conversations()] == [0]
    await chat.retract(sent.id)
    assert (await theirs.message(group, sent.id)).retracted_at
    await bob.call("DELETE", f"/messages/{sent.id}")
    with pytest.raises(moothall.Refused, match="MESSAGE_NOT_FOUND"):
        await theirs.message(group, sent.id)


async def test_history_and_search_fetch_pages_as_they_are_read(people, alice, group, connect):
    socket, words = await alice.socket(), [f"word {number}" for number in range(450)]
    for word in words:
        await socket.send(type="message.send", payload=message_body(group, word))
        await socket.next_of("message.sent")
    await alice.until_searchable()
    async with Wire(*people.nodes) as wire:
        chat = connect(alice, wire.url)
        history = chat.history(group)
        newest = await take(history, 200)
        assert len(wire.requests(b"GET /v1/messages")) == 1
        assert texts_of(newest + await everything(history)) == words[::-1]
        first = newest[0].seq - 449
        assert texts_of(await everything(chat.history(group, after_seq=first))) == words[1:]
        assert texts_of(await everything(chat.history(group, before_seq=first + 1))) == words[:1]
        assert texts_of(await everything(chat.history(group, limit=201))) == words[:-202:-1]
        found = chat.search("word", conversation=group, sender=f"@{alice.handle}")
        assert texts_of(await everything(found)) == words[::-1]


async def test_many_calls_at_once(alice, bob, group, connect):
    chat, words = connect(alice), [str(number) for number in range(120)]
    await asyncio.gather(*(chat.send(group, word) for word in words))
    assert sorted(await bob.owed_texts(), key=int) == words
