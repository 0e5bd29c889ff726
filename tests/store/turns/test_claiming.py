"""Once, and never stuck."""

import asyncio

import pytest

from tests.harness.people import People, broken_rule, invalid_field, refusal, texts
from tests.harness.turns import Turn, claim, try_to_claim
from tests.harness.waiting import becomes


async def test_a_finish_replies_and_acknowledges_only_what_the_turn_read(room):
    ann, bot = room.ann, room.bot
    _, context, request, _ = [await ann.say(room.group, each) for each in "abcd"]
    turn = await claim(bot, request, from_seq=context["seq"])
    assert (turn.claimed["status"], turn.claimed["attempt"]) == ("running", 1)
    socket = await ann.socket()
    reply = {"content": "answer", "reply_to_seq": request["seq"], "metadata": {"n": 1}}
    done = await turn.finish(reply=reply, usage={"input_tokens": 7})
    stored = (await ann.history(room.group))[-1]
    assert (await socket.through(stored))[-1]["turn_id"] == stored["turn_id"] == turn.id
    assert (done["status"], done["reply_seq"]) == ("done", stored["seq"])
    assert (stored["context"]["mentions"], stored["metadata"]) == ([ann.handle], {"n": 1})
    assert await bot.owed_texts() == ["a", "d"]
    assert (await bot.retract(stored))["turn_id"] == turn.id
    assert await turn.finish(reply=reply, usage={"input_tokens": 7}) == done
    again = await try_to_claim(bot, context)
    assert refusal(again) == (409, "ALREADY_ANSWERED")
    assert again.json()["details"] == {"next_owed_seq": request["seq"] + 1}
    assert refusal(await turn.try_to("finish", status="failed")) == (409, "TURN_ENDED")


async def test_of_racing_claims_one_wins(people, room):
    request = await room.ann.say(room.group)
    callers = [room.bot.at(node) for node in people.nodes] * 4
    answers = await asyncio.gather(*(try_to_claim(each, request) for each in callers))
    [won] = [each.json() for each in answers if each.is_success]
    for lost in (each for each in answers if not each.is_success):
        assert refusal(lost) == (409, "TURN_IN_PROGRESS")
        assert lost.json()["details"]["turn_id"] == won["id"]
    await claim(room.pal, request)
    await claim(room.bot, await room.ann.tell(room.bot))


async def test_a_retried_claim_gets_its_turn(room):
    request = await room.ann.tell(room.bot)
    first = await try_to_claim(room.bot, request, client_turn_id="mine")
    again = await try_to_claim(room.bot, request, client_turn_id="mine")
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    await Turn(room.bot, first.json()).finish(reply={"content": "direct"})
    assert (await room.ann.owed_texts())[-1] == "direct"


async def test_what_cannot_be_claimed(people, room):
    ann, bot, group = room.ann, room.bot, room.group
    request, own = await ann.say(group), await bot.say(group)
    retracted = await ann.retract(await ann.say(group))
    for fields, field in (
        ({"from_seq": 1}, "from_seq"),
        ({"from_seq": own["seq"]}, "from_seq"),
        ({"through_seq": 999}, "through_seq"),
        ({"approvers": [room.pal.handle]}, "approvers"),
        ({"approvers": ["nobody"]}, "approvers"),
        ({"lease_seconds": 1}, "lease_seconds"),
        ({"follows": "turn_0"}, "follows"),
    ):
        assert invalid_field(await try_to_claim(bot, request, **fields)) == field
    assert invalid_field(await try_to_claim(bot, own)) == "request_seq"
    assert refusal(await try_to_claim(bot, retracted)) == (409, "MESSAGE_RETRACTED")
    assert refusal(await try_to_claim(bot, request | {"seq": 1})) == (404, "MESSAGE_NOT_FOUND")
    assert refusal(await try_to_claim(*people("out"), request)) == (404, "CONVERSATION_NOT_FOUND")
    sealed = {"conversation_id": await bot.create_group(encryption="mls"), "seq": 1}
    assert invalid_field(await try_to_claim(bot, sealed)) == "conversation_id"
    for change, code in (("agents_paused", "AGENTS_PAUSED"), ("archived", "GROUP_ARCHIVED")):
        await ann.change(group, **{change: True})
        assert refusal(await try_to_claim(bot, request)) == (409, code)
    assert (await ann.get("/turns"))["data"] == []


async def test_a_refused_reply_changes_nothing(room):
    turn = await claim(room.bot, await room.ann.say(room.group, "request"))
    await room.ann.change(room.group, agents_paused=True)
    late = {"status": "done", "reply": {"content": "answer"}}
    assert refusal(await turn.try_to("finish", **late)) == (409, "AGENTS_PAUSED")
    assert ((await turn.record())["status"], await room.bot.owed_texts()) == (
        "running",
        ["request"],
    )
    await room.ann.change(room.group, agents_paused=False)
    assert (await turn.try_to("finish", **late)).is_success


async def test_handing_back_acknowledges_nothing_and_does_not_count(room):
    request = await room.ann.say(room.group, "request")
    for attempt in range(1, 6):
        turn = await claim(room.bot, request)
        assert turn.claimed["attempt"] == attempt
        with_reply = await turn.try_to("finish", status="superseded", reply={"content": "no"})
        assert invalid_field(with_reply) == "reply"
        await turn.finish("superseded")
    assert await room.bot.owed_texts() == ["request"]


async def test_a_lost_turn_may_carry_on_until_it_is_taken_over(room):
    ann, bot = room.ann, room.bot
    request, socket = await ann.say(room.group, "request"), await ann.socket(observe=True)
    first = await claim(bot, request, lease_seconds=2)
    statuses = [(await socket.next_of("turn.updated"))["status"] for _ in range(2)]
    assert (statuses, await bot.owed_texts()) == (["running", "lost"], ["request"])
    assert [each["id"] for each in (await ann.get("/turns", status="lost"))["data"]] == [first.id]
    assert (await first.record())["status"] == "running"
    assert (await socket.next_of("turn.updated"))["status"] == "running"
    first.lose()
    second = await claim(bot, request)
    for action, body in (("steps", {}), ("finish", {"status": "done", "reply": {"content": "a"}})):
        assert refusal(await first.try_to(action, **body)) == (409, "TURN_ENDED")
    assert (await first.seen_by(ann))["end_reason"] == "taken_over"
    await second.finish(reply={"content": "b"})
    assert texts(await ann.history(room.group)) == ["request", "b"]


async def test_after_an_outage_the_holder_has_one_lease_to_return(install, backend):
    installation = install(**backend())
    installation.serve()
    async with People(installation) as people:
        ann, bot = people.team("ann", "bot")
        request = await ann.tell(bot)
        turn = await claim(bot, request)
        installation.nodes[0].kill()
        installation.sql("UPDATE turns SET lease_until = 0")
        bot = turn.agent = bot.at(installation.serve())
        assert refusal(await try_to_claim(bot, request)) == (409, "TURN_IN_PROGRESS")
        assert (await turn.finish(reply={"content": "late"}))["status"] == "done"


async def test_a_request_that_loses_three_turns_fails_and_the_owner_is_told(room):
    ann, bot = room.ann, room.bot
    poison, innocent = await ann.say(room.group, "poison"), await ann.say(room.group, "innocent")
    await ann.empty_inbox()
    for hands_back in (False, True, False, False):
        turn = await claim(bot, poison, through_seq=innocent["seq"])
        await turn.finish("superseded") if hands_back else turn.lose()
    assert refusal(await try_to_claim(bot, poison)) == (409, "ALREADY_ANSWERED")
    seen = await turn.seen_by(ann)
    assert (seen["status"], seen["end_reason"]) == ("failed", "lost_too_often")
    [told] = await ann.owed_texts()
    assert turn.id in told
    assert await bot.owed_texts() == ["innocent"]
    await claim(bot, poison, follows=turn.id)


async def test_one_turn_follows_another_with_a_reply_of_its_own(room):
    request = await room.ann.say(room.group)
    first = await claim(room.bot, request)
    assert invalid_field(await try_to_claim(room.bot, request, follows=first.id)) == "follows"
    await first.finish("failed", reply={"content": "one"}, error="boom\0")
    assert invalid_field(await try_to_claim(room.pal, request, follows=first.id)) == "follows"
    await (await claim(room.bot, request, follows=first.id)).finish("superseded")
    second = await claim(room.bot, request, follows=first.id)
    await second.finish(reply={"content": "two"})
    again = await try_to_claim(room.bot, request, follows=first.id)
    assert refusal(again) == (409, "ALREADY_ANSWERED")
    assert texts(await room.ann.history(room.group))[1:] == ["one", "two"]


async def test_who_may_stop(people, room):
    [cy] = people.team("cy")
    await room.ann.add(room.group, cy)
    for asker, stopper, approvers in (
        (room.ben, room.ann, []),
        (cy, cy, []),
        (cy, room.ben, ["x"]),
    ):
        request = await asker.say(room.group)
        turn = await claim(room.bot, request, approvers=[room.ben.handle for _ in approvers])
        for other in {room.bot, room.pal, room.stray, cy} - {stopper, asker}:
            assert broken_rule(await turn.try_to("stop", other)) == "stop_turn"
        stopped = await stopper.post(f"{turn.path}/stop")
        assert (stopped["status"], stopped["stopped_by"]) == ("stopped", stopper.handle)
        assert await stopper.post(f"{turn.path}/stop") == stopped
        late = await turn.try_to("finish", status="stopped", reply={"content": "late"})
        assert (refusal(late), await room.bot.owed_texts()) == ((409, "TURN_ENDED"), [])
    turn = await claim(room.bot, await room.pal.say(room.group))
    assert broken_rule(await turn.try_to("stop", room.pal)) == "stop_turn"
    assert broken_rule(await turn.try_to("finish", room.ann, status="done")) == "own_turn"
    assert broken_rule(await turn.try_to("steps", room.ann)) == "own_turn"
    assert refusal(await turn.try_to("steps", *people("out"))) == (404, "TURN_NOT_FOUND")


async def expire(room, request):
    await room.ann.change(room.group, message_expiry_seconds=100)
    room.ann.people.installation.age(room.group, 200)


ENDS = {
    "agent_left": lambda room, _: room.ann.remove(room.group, room.bot),
    "group_archived": lambda room, _: room.ann.change(room.group, archived=True),
    "group_deleted": lambda room, _: room.ann.call("DELETE", f"/groups/{room.group}"),
    "request_retracted": lambda room, request: room.ann.retract(request),
    "request_expired": expire,
}


@pytest.mark.parametrize("why", ENDS)
async def test_a_turn_stops_when_it_loses_its_place(room, why):
    request, other = await room.ann.say(room.group), await room.ann.say(room.group, "other")
    turn = await claim(room.bot, request, through_seq=other["seq"])
    socket = await room.bot.socket(observe=True)
    await ENDS[why](room, request)
    told = await socket.next_of("turn.updated")
    assert (told["status"], told["end_reason"]) == ("stopped", why)
    late = await turn.try_to("finish", status="done", reply={"content": "late"})
    assert (refusal(late), late.json()["details"]["end_reason"]) == ((409, "TURN_ENDED"), why)
    assert ("other" in await room.bot.owed_texts()) == (
        why in ("group_archived", "request_retracted")
    )


async def test_deleting_an_agent_ends_its_turns_and_hides_none_from_its_owner(room):
    turn = await claim(room.bot, await room.ben.tell(room.bot))
    await room.bot.call("DELETE", "/agents/me")
    await turn.becomes(room.ann, "stopped")
    assert (await turn.seen_by(room.ann))["has_details"]
    assert [each["id"] for each in (await room.ann.get("/turns"))["data"]] == [turn.id]


async def test_a_budget_counts_what_the_agent_reports(people, room):
    ann, bot, path = room.ann, room.bot, f"/agents/{room.bot.handle}"
    for other in (bot, room.ben):
        assert (
            broken_rule(await other.request("PATCH", path, {"daily_budget_usd": 9})) == "not_owner"
        )
    mixed = await ann.request("PATCH", path, {"daily_budget_usd": 9, "display_name": "Mine"})
    assert broken_rule(mixed) == "own_account"
    assert (await ann.call("PATCH", path, {"daily_budget_usd": 0.3}))["daily_budget_usd"] == 0.3
    first = await claim(bot, await ann.say(room.group))
    await first.record(usage={"cost_usd": 0.05, "input_tokens": 10})
    await first.finish(usage={"cost_usd": 0.1, "output_tokens": 2})
    await (await claim(bot, await ann.tell(bot))).record(usage={"cost_usd": 0.2})
    request = await ann.say(room.group, "later")
    assert refusal(await try_to_claim(bot, request)) == (409, "OVER_BUDGET")
    [today] = (await ann.get(f"{path}/usage"))["data"]
    assert today | {"date": 0} == {
        "date": 0,
        "turns": 2,
        "input_tokens": 10,
        "output_tokens": 2,
        "cost_usd": 0.3,
    }
    assert await bot.get("/agents/me/usage") == {"data": [today]}
    assert broken_rule(await room.pal.request("GET", f"{path}/usage")) == "not_owner"
    await people.operator.call("PATCH", path, {"daily_budget_usd": None})
    await claim(bot, request)


async def test_under_delete_after_fetch_the_request_goes_with_the_finish(people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, message_expiry_seconds=0)
    await bot.empty_inbox()
    request = await ann.say(group, "secret request")
    turn = await claim(bot, request)
    await turn.record({"id": "1", "title": f"secret title {turn.id}"})
    reply = {"content": "answer", "reply_to_seq": request["seq"]}
    done = await turn.finish(reply=reply)
    assert texts(await ann.history(group)) == ["answer"]
    await ann.empty_inbox()
    assert await turn.finish(reply=reply) == done
    assert refusal(await try_to_claim(bot, request)) == (409, "ALREADY_ANSWERED")
    seen = await turn.seen_by(ann)
    assert (seen["status"], seen["has_details"], len(seen["steps"])) == ("done", False, 1)

    async def stored():
        return people.installation.sql(
            f"SELECT details FROM turn_steps WHERE turn_id = '{turn.id}'"
        )

    await becomes(stored, [("{}",)])
