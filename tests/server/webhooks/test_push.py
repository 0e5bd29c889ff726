import asyncio
import time
from types import SimpleNamespace

import pytest

from server.webhooks import push
from tests.harness.people import People, broken_rule, invalid_field
from tests.harness.push import KEYS, decoded, decrypt, opened, private_key
from tests.harness.receiver import Receiver
from tests.harness.turns import claim, waiting
from tests.harness.waiting import becomes

QUICK = {"MOOTHALL_WEBHOOK_ALLOW": "127.0.0.1", "MOOTHALL_ATTENTION_SECONDS": "0"}


def test_the_example_in_rfc_8291_gives_its_bytes():
    message = b"When I grow up, I want to be a watermelon"
    sender = private_key("yfWPiYE-n46HLnH0KqZOF1fJJU3MYrct3AELtAQ-oRw")
    body = push.encrypt(message, **KEYS, salt=decoded("DGv6ra1nlYgDCS1FRnbzlw"), private_key=sender)
    assert body == decoded(
        "DGv6ra1nlYgDCS1FRnbzlwAAEABBBP4z9KsN6nGRTbVYI_c7VJSPQTBtkgcy27mlmlMoZIIgDll6e3vCYLocInmY"
        "WAmS6TlzAC8wEqKK6PBru3jl7A_yl95bQpu6cVPTpK4Mqgkf1CXztLVBSt2Ks3oZwbuwXPXLWyouBWLVWGNWQexS"
        "gSxsj_Qulcy4a-fN"
    )
    assert decrypt(body) == message
    assert push.encrypt(message, **KEYS)[:86] != push.encrypt(message, **KEYS)[:86]


class Phone:
    def __init__(self, person, receiver):
        self.person, self.receiver = person, receiver

    async def subscribe(self, **fields):
        self.key = (await self.person.get("/push/key"))["public_key"]
        body = {"endpoint": self.receiver.url, "keys": KEYS, **fields}
        self.id = (await self.person.post("/push/subscriptions", **body))["id"]
        return self

    async def next(self):
        while (post := await self.receiver.post()).status != 200:
            pass
        return opened(post, self.key)

    async def all_through(self, sender):
        """Each as its cause and its text. A last message shows that no more are on their way."""
        await sender.tell(self.person, "last")
        found = []
        while (notice := await self.next())["text"] != "last":
            found.append((notice["cause"], notice["text"]))
        return found


async def make_room(people, receiver):
    (ann, bot), [ben] = people.team("ann", "bot"), people.team("ben")
    group = await ann.create_group(bot, ben, name="Shop")
    phone = await Phone(ann, receiver).subscribe()
    return SimpleNamespace(ann=ann, bot=bot, ben=ben, group=group, phone=phone, at=f"@{ann.handle}")


@pytest.fixture
async def room(people, receiver):
    room = await make_room(people, receiver)
    yield room
    await room.ann.request("DELETE", f"/push/subscriptions/{room.phone.id}")


async def test_each_of_the_four_causes_is_pushed_once(room):
    ann, bot, group = room.ann, room.bot, room.group
    await ann.change(group, max_agent_turns=2)
    mention = await room.ben.say(group, f"{room.at}  look\n" + "é" * 9000)
    failed = await claim(bot, mention)
    await failed.finish("failed", error="No credit")
    turn = await claim(bot, await room.ben.say(group, "for nobody"))
    await turn.record(waiting())
    await turn.becomes(ann, "waiting")
    asking = {"text": f"{room.at} May I?", "data": {"approval": {"turn_id": turn.id}}}
    await bot.say(group, content=asking)
    await bot.say(group, f"{room.at} quietly", quiet=True)
    found = {(each := await room.phone.next())["cause"]: each for _ in range(4)}
    assert await room.phone.all_through(bot) == []
    assert {
        name: (each["title"], each["text"][-12:], each["view"]) for name, each in found.items()
    } == {
        "message": (f"{room.ben.handle} in Shop", "é" * 11 + "…", f"/c/{group}/{mention['seq']}"),
        "failure": (f"{bot.handle} failed in Shop", "No credit", f"/turn/{failed.id}"),
        "approval": (
            f"{bot.handle} asks for approval in Shop",
            "rm -rf build",
            f"/approval/{turn.id}",
        ),
        "turn_limit": ("Shop has reached its turn limit", "or a person.", f"/c/{group}"),
    }
    assert found["approval"]["url"] == f"{ann.url}/#/approval/{turn.id}"


async def test_nothing_is_pushed_that_was_seen_dealt_with_muted_or_taken_back(room, receiver):
    ann, bot, ben, group = room.ann, room.bot, room.ben, room.group
    receiver.status = 503  # so that all of this is over before any push is taken
    await ann.post(f"/messages/{(await ben.say(group, f'{room.at} read'))['id']}/read")
    await ben.retract(await ben.say(group, f"{room.at} retracted"))
    await ann.call("DELETE", f"/messages/{(await ben.say(group, f'{room.at} hidden'))['id']}")
    await ben.edit(await ben.say(group, f"{room.at} a secret"), "edited")
    turn = await claim(bot, await ben.say(group))
    await turn.record(waiting())
    await turn.decide(ann, "ask", "deny")
    await turn.finish("failed")
    await ann.post(f"{turn.path}/dismiss")

    muted = await ben.create_group(ann, bot, max_agent_turns=1)
    await ann.post("/mutes", target_kind="conversation", target_id=muted)
    await (await claim(bot, await ben.say(muted, f"{room.at} muted"))).record(waiting())
    await bot.say(muted)
    later, left = await ben.create_group(), await ben.create_group(ann)
    await ben.say(later, f"{room.at} before her join")
    await ben.add(later, ann)
    await ben.say(left, f"{room.at} before she left")
    await ann.post(f"/groups/{left}/leave")
    receiver.status = 200
    assert await room.phone.all_through(bot) == [("message", "edited")]


async def test_an_approval_goes_only_to_those_who_may_decide_and_see_it(people, room):
    [late], [cat] = people.team("late"), people.team("cat")
    await room.ann.add(room.group, cat)
    async with Receiver() as bens, Receiver() as lates, Receiver() as cats:
        phones = [
            await Phone(room.ben, bens).subscribe(),
            await Phone(late, lates).subscribe(),
            await Phone(cat, cats).subscribe(),
        ]
        request = await cat.say(room.group)
        await room.ann.add(room.group, late)
        turn = await claim(room.bot, request, approvers=[room.ben.handle, late.handle])
        await turn.record(waiting())
        await turn.becomes(cat, "waiting")
        assert (await phones[0].next())["text"] == "rm -rf build"
        turn.lose()
        announced = f"SELECT announced FROM turns WHERE id = '{turn.id}'"
        await becomes(lambda: asyncio.to_thread(people.installation.sql, announced), [("lost",)])
        people.installation.sql(f"UPDATE turns SET lease_ms = 300000 WHERE id = '{turn.id}'")
        await turn.record()
        await becomes(lambda: asyncio.to_thread(people.installation.sql, announced), [("waiting",)])
        assert await asyncio.gather(*(each.all_through(room.bot) for each in phones)) == [[]] * 3


async def test_text_can_be_left_out_and_a_repeated_subscription_is_one(room):
    first = room.phone.id
    assert (await room.phone.subscribe()).id == first
    await room.phone.subscribe(show_text=False)
    [listed] = (await room.ann.get("/push/subscriptions"))["data"]
    assert (listed["show_text"], await room.ann.get("/webhooks")) == (False, {"webhooks": []})
    await room.bot.tell(room.ann, "a secret")
    notice = await room.phone.next()
    assert (notice["title"], notice["text"]) == (room.bot.handle, "")


@pytest.mark.parametrize("end", [404, 410, "revoked", "expired"])
async def test_a_subscription_ends(own_people, receiver, end):
    people = await own_people(**QUICK)
    ann, bot = people.team("ann", "bot")
    device = await ann.with_new_key(expires_at="2099-01-01")
    await Phone(device, receiver).subscribe()
    async with Receiver() as other:
        witness = await Phone(ann, other).subscribe()
        if end == "revoked":
            await ann.call("DELETE", f"/agents/me/keys/{device.key_id}")
        elif end == "expired":
            people.installation.sql("UPDATE api_keys SET expires_at = 1")
        else:
            receiver.status = end
            await witness.all_through(bot)
            await receiver.post()
            await becomes(lambda: device.get("/push/subscriptions"), {"data": []})
        for _ in range(2):
            await witness.all_through(bot)
    assert receiver.is_empty()


async def test_a_push_waits_as_asked_and_a_bad_one_holds_up_none(own_people, receiver):
    room = await make_room(await own_people(**QUICK), receiver)
    receiver.status, receiver.headers = 429, "retry-after: 2\r\n"
    began = time.monotonic()
    await room.bot.tell(room.ann, "too large")
    first = await receiver.post()
    receiver.status = 413
    second = await receiver.post()
    assert time.monotonic() - began >= 2
    assert first.headers["topic"] == second.headers["topic"]
    receiver.status = 200
    assert await room.phone.all_through(room.bot) == []


async def test_two_nodes_push_once_and_a_kill_loses_none(install, postgres, redis, receiver):
    installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url, **QUICK)
    nodes = installation.serve_many(2)
    async with People(installation, nodes) as people:
        room = await make_room(people, receiver)
        assert await room.ann.at(nodes[1]).get("/push/key") == {"public_key": room.phone.key}
        await room.bot.tell(room.ann, "one")
        assert await room.phone.all_through(room.bot) == [("message", "one")]
        receiver.status = 503
        await room.bot.tell(room.ann, "two")

        async def is_failing():
            return (await room.ann.get("/push/subscriptions"))["data"][0]["last_error"]

        await becomes(is_failing, "answered 503")
        for node in nodes:
            node.kill()
        installation.sql("DELETE FROM leases")  # as waiting would
        receiver.status = 200
        again, _ = await asyncio.to_thread(installation.serve_many, 2)
        assert await room.phone.all_through(room.bot.at(again)) == [("message", "two")]


async def test_a_subscription_is_checked(own_people, receiver):
    people = await own_people()  # which may not call loopback
    ann, bot = people.team("ann", "bot")
    good = {"endpoint": receiver.url, "keys": KEYS}
    for change, field in (
        ({}, "endpoint"),
        ({"keys": KEYS | {"auth": "abcd"}}, "keys.auth"),
        ({"keys": KEYS | {"p256dh": "B" * 87}}, "keys.p256dh"),
    ):
        assert (
            invalid_field(await ann.request("POST", "/push/subscriptions", good | change)) == field
        )
    allowed = people.installation.serve(**QUICK)
    assert (
        broken_rule(await bot.at(allowed).request("POST", "/push/subscriptions", good))
        == "people_only"
    )


async def test_a_webhook_gets_the_same_as_the_event_attention(people, receiver):
    ann, bot = people.team("ann", "bot")
    made = await ann.post("/webhooks", url=receiver.url, events=["attention", "message.new"])
    message = await bot.tell(ann, "look")
    posts = [await receiver.post() for _ in range(2)]
    assert [each.json["event"] for each in posts] == ["message.new", "attention"]
    assert len({each.headers["moothall-delivery"] for each in posts}) == 2
    view = f"/c/{message['conversation_id']}/1"
    assert posts[1].json["data"] == {
        "cause": "message",
        "title": bot.handle,
        "text": "look",
        "conversation_id": message["conversation_id"],
        "seq": 1,
        "view": view,
        "url": f"{ann.url}/#{view}",
    }
    await ann.call("DELETE", f"/webhooks/{made['id']}")


async def test_each_further_question_of_a_waiting_turn_is_pushed(room):
    turn = await claim(room.bot, await room.ben.say(room.group))
    for steps in (
        [waiting("a")],
        [waiting("b")],
        [{"id": "a", "status": "denied"}, {"id": "b", "status": "denied"}, waiting("c")],
    ):
        await turn.record(*steps)
        assert (await room.phone.next())["step_id"] == steps[-1]["id"]
    assert await room.phone.all_through(room.bot) == []


async def test_a_runners_word_of_a_failure_is_pushed_only_in_place_of_a_muted_one(room):
    for cause in ("failure", "message"):
        turn = await claim(room.bot, await room.ben.say(room.group))
        await turn.finish("failed", error="why")
        await room.bot.tell(room.ann, "why", metadata={"failed_turn_id": turn.id})
        assert await room.phone.all_through(room.bot) == [(cause, "why")]
        await room.ann.post("/mutes", target_kind="conversation", target_id=room.group)


async def test_an_owner_outside_the_group_has_seen_a_question_that_came_directly(room, receiver):
    await room.bot.trust(room.ben)
    elsewhere = await room.ben.create_group(room.bot)
    receiver.status = 503
    turn = await claim(room.bot, await room.ben.say(elsewhere))
    await turn.record(waiting())
    await turn.becomes(room.ann, "waiting")
    asking = {"text": "May I?", "data": {"approval": {"turn_id": turn.id}}}
    await room.ann.post(f"/messages/{(await room.bot.tell(room.ann, content=asking))['id']}/read")
    receiver.status = 200
    assert await room.phone.all_through(room.bot) == []


async def test_a_limit_that_is_reached_again_is_pushed_once(room, receiver):
    await room.ann.change(room.group, max_agent_turns=1)
    receiver.status = 503
    for speaker in (room.bot, room.ben, room.bot):
        await speaker.say(room.group)
    receiver.status = 200
    assert [cause for cause, _ in await room.phone.all_through(room.bot)] == ["turn_limit"]
