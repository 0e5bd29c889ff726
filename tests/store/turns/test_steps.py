"""Steps, their bounds, and approvals."""

import asyncio
import json

import psycopg

from store.errors import Invalid
from store.people import agents
from store.turns import step_rules
from store.turns.fields import Progress
from store.turns.steps import Report, record_all
from tests.harness.backends import on_one_store, on_two_nodes
from tests.harness.people import broken_rule, invalid_field, refusal
from tests.harness.turns import claim, waiting

DIFF = {"path": "a.py", "old_text": None, "new_text": "pass\n"}


async def started(room, **fields):
    return await claim(room.bot, await room.ann.say(room.group), **fields)


async def test_steps_are_added_and_updated_by_their_ids(room):
    turn, socket = await started(room), await room.ben.socket(observe=True)
    await turn.record(
        {"id": "b", "title": "make \0", "input": {"n": 1}}, {"id": "a", "kind": "plan"}
    )
    assert (await socket.next_of("turn.updated"))["step_count"] == 2
    assert await turn.record() == await turn.seen_by(room.stray) | {"steps": []}
    done = {"id": "b", "status": "failed", "output": "no", "diffs": [DIFF]}
    await asyncio.gather(turn.record(done), turn.record({"id": "a", "entries": [{"content": "x"}]}))
    assert (await turn.seen_by(room.ann))["steps"] == [
        done | {"kind": "tool", "title": "make \0", "input": {"n": 1}, "decision": None},
        {"id": "a", "kind": "plan", "status": "running", "entries": [{"content": "x"}]}
        | {"decision": None},
    ]
    for bad in ("a/b", ".."):
        assert invalid_field(await turn.try_to("steps", steps=[{"id": bad}])).startswith("steps")


@on_two_nodes
async def test_steps_and_heartbeats_do_not_wait_for_the_logs_lock(people, room):
    turn = await started(room)
    async with await psycopg.AsyncConnection.connect(people.installation.env["DATABASE_URL"]) as db:
        await db.execute("TABLE log_head FOR UPDATE")
        sending = asyncio.create_task(room.ann.say(room.group))
        assert (await turn.record({"id": "1"}))["step_count"] == 1
        assert (await turn.record(waiting()))["status"] == "waiting"
        assert not sending.done()
    await sending


@on_one_store
async def test_what_is_too_long_keeps_its_ends_and_says_so(room):
    turn, output = await started(room), f"start{'x' * 200_000}end"
    await turn.record({"id": "long", "output": output, "input": {"n": 1}})
    [step] = (await turn.seen_by(room.ann))["steps"]
    assert (step["output"][:5], step["output"][-3:], step["cut"]) == ("start", "end", ["output"])
    assert "168,008 characters left out" in step["output"]
    for first in range(0, 140, 7):
        await turn.record(*({"id": str(first + n), "output": "y" * 32_000} for n in range(7)))
    for first in range(140, 1140, 200):
        await turn.record(*({"id": str(first + n), "title": "t" * 500} for n in range(200)))
    asked = waiting(input="z" * 100_000)
    assert (await turn.record(asked))["status"] == "waiting"
    seen = await turn.seen_by(room.ann)
    assert (seen["step_count"], seen["steps_left_out"]) == (step_rules.MAX_STEPS + 1, 141)
    assert (seen["steps"][140]["cut"], seen["steps"][-1]["input"]) == (["output"], asked["input"])
    assert len(json.dumps(seen)) < step_rules.MAX_BYTES + 500_000


async def test_the_first_decision_stands(people, room):
    ann, ben = room.ann, room.ben
    turn = await started(room, approvers=[ben.handle])
    assert (await turn.record(waiting(), {"id": "other"}))["status"] == "waiting"
    for other in (room.bot, room.pal, room.stray):
        assert broken_rule(await turn.try_to_decide(other)) == "decide"
    assert refusal(await turn.try_to_decide(ann, "other")) == (409, "NOT_WAITING")
    assert refusal(await turn.try_to_decide(ann, "none")) == (404, "NOT_FOUND")
    turn.lose()  # the runner's laptop sleeps
    answers = await asyncio.gather(
        turn.try_to_decide(ann, verdict="allow_session"),
        turn.try_to_decide(ben.at(people.nodes[-1]), verdict="deny", reason="use make"),
    )
    [won], [lost] = ([each for each in answers if each.is_success is ok] for ok in (True, False))
    assert refusal(lost) == (409, "ALREADY_DECIDED")
    [step] = (await turn.record(waiting()))["steps"]  # a retry, from before the decision
    assert step == won.json()
    assert step["status"] == ("denied" if step["decision"]["by"] == ben.handle else "running")


async def test_what_was_shown_never_changes(room):
    turn = await started(room)
    await turn.record({"id": "cut", "input": "x" * 40_000}, waiting(input={"force": 1}))
    for change in (
        {"title": "ls"},
        {"input": {"force": True}},
        {"diffs": [DIFF]},
        {"kind": "text"},
    ):
        steps = [{"id": "new"}, {"id": "ask"} | change]
        assert refusal(await turn.try_to("steps", steps=steps)) == (409, "STEP_LOCKED")
    assert (await turn.record())["step_count"] == 2
    for step in (waiting("cut"), {"id": "blank", "status": "waiting"}):
        assert invalid_field(await turn.try_to("steps", steps=[step])) == "steps"
    await turn.decide(room.ann, "ask", "allow")
    locked = await turn.try_to("steps", steps=[{"id": "ask", "title": "ls"}])
    assert refusal(locked) == (409, "STEP_LOCKED")
    [step] = (await turn.record({"id": "ask", "status": "done", "output": "ok"}))["steps"]
    assert step["status"] == "done"


async def test_a_refused_report_leaves_no_trace_in_its_batch(people, room):
    turn = await started(room)
    refused = [{"id": "new", "title": "x"}, waiting(), {"id": "blank", "status": "waiting"}]
    reports = [
        Report(agents.hash_key(room.bot.key), turn.id, Progress(steps=each))
        for each in ([{"id": "first"}], refused, [{"id": "last"}])
    ]
    with people.installation.database.beside_log() as db:
        assert isinstance(record_all(db, reports).answers[1], Invalid)
    seen = await turn.seen_by(room.ann)
    assert (seen["status"], seen["step_count"]) == ("running", 2)
    assert [each["id"] for each in seen["steps"]] == ["first", "last"]


async def test_by_itself_an_agent_can_only_withdraw(room):
    turn = await started(room)
    await turn.record(waiting(), waiting("left"))
    for status in ("running", "done", "denied", "done"):
        answer = await turn.try_to("steps", steps=[{"id": "ask", "status": status}])
        assert answer.is_success == (status == "denied")
    assert refusal(await turn.try_to_decide(room.ann)) == (409, "NOT_WAITING")
    await turn.finish()
    assert refusal(await turn.try_to_decide(room.ann, "left")) == (409, "TURN_ENDED")
    assert [each["status"] for each in (await turn.seen_by(room.ann))["steps"]] == ["denied"] * 2


async def test_an_answer_in_the_chat(room):
    ann, bot, group = room.ann, room.bot, room.group
    turn, early = await started(room), await ann.say(group, "allow")
    await turn.record(waiting(), waiting("second"))
    elsewhere = await ann.say(await ann.create_group(bot), "allow")
    retracted = await ann.retract(await ann.say(group, "allow"))
    for message in (await ann.edit(early, "allow!"), elsewhere, retracted):
        answer = await turn.try_to_decide(bot, message_id=message["id"])
        assert invalid_field(answer) == "message_id"
    for sender in (room.ben, bot):
        message = await sender.say(group, "allow")
        assert broken_rule(await turn.try_to_decide(bot, message_id=message["id"])) == "decide"
    message = await ann.tell(bot, "yes")
    assert broken_rule(await turn.try_to_decide(room.pal, message_id=message["id"])) == "decide"
    decision = (await turn.decide(bot, "ask", "allow", message_id=message["id"]))["decision"]
    assert (decision["by"], decision["message_id"]) == (ann.handle, message["id"])
    assert "yes" not in await bot.owed_texts()
    twice = await turn.try_to_decide(bot, "second", message_id=message["id"])
    assert invalid_field(twice) == "message_id"


async def test_a_decision_resets_the_turn_limit(room):
    turn = await started(room)
    await room.ann.change(room.group, max_agent_turns=1)
    await room.bot.say(room.group, "May I?")
    await turn.record(waiting())
    socket = await room.bot.socket(observe=True)
    await turn.decide(room.ann, "ask", "allow")
    assert (await socket.next_of("group.pause_changed"))["pause_reason"] is None
    await turn.finish(reply={"content": "done"})
    assert (await room.ann.get(f"/groups/{room.group}"))["pause_reason"] == "turn_limit"
