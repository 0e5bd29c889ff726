"""Failures, loops, the owner's /stop, and the end of the runner itself."""

import asyncio
import os
import signal

import pytest

from tests.harness.people import texts
from tests.harness.waiting import PATIENCE, becomes
from tests.runner.runners import ACP, COMMAND, answers, eventually, is_alive, said_by


async def all_have_ended(runner):
    assert runner.pids
    await eventually(lambda: not any(map(is_alive, runner.pids)), "the agent's end")


async def test_a_failure_is_tried_again(runners, team):
    ann, bot, group = team
    await runners.start(bot, *COMMAND)
    await ann.say(group, "@all flaky")
    assert texts(await answers(bot, ann, group, 1)) == ["re: flaky"]


async def test_two_that_always_fail_leave_two_notices(people, runners):
    ann, *bots = people.team("ann", "one", "two")
    group = await ann.create_group(*bots)
    started = [await runners.start(bot, "--wake", "all", *COMMAND, "fail") for bot in bots]
    await ann.say(group, "go")
    for runner in started:
        await runner.logs("a secret went wrong")
    for bot in bots:
        [notice] = await said_by(bot, ann, group)
        assert notice["quiet"]
        assert texts([notice]) == ["I could not answer: the command exited with status 1."]
    await ann.say(group, "/new")  # each reads the other's notice before this
    for bot, runner in zip(bots, started, strict=True):
        await answers(bot, ann, group, 2)
        assert len(runner.prompts) == 3


@pytest.mark.parametrize("limit", [None, 6, "direct"])
async def test_two_that_always_answer_stop_by_themselves(people, runners, limit):
    ann, one, two = people.team("ann", "one", "two")
    started = [
        await runners.start(each, "--max-turns", "4", *COMMAND, "insist") for each in (one, two)
    ]
    if limit == "direct":
        place = (await one.tell(two, "go"))["conversation_id"]
    else:
        place = await ann.create_group(one, two, max_agent_turns=limit)
        await one.say(place, f"@{two.handle} go")
    if limit == 6:
        await becomes(lambda: pause_reason(ann, place), "turn_limit")
        assert len(texts(await one.history(place))) == 6
        return
    await eventually(lambda: any("no turn after 4" in each.log for each in started), "the stop")
    *turns, notice = [each for each in await one.history(place) if each["type"] == "text"]
    assert (len(turns), notice["quiet"]) == (9 if limit else 10, True)
    assert "stopped after 4 turns" in notice["content"]["text"]


async def pause_reason(reader, group):
    return (await reader.get(f"/groups/{group}"))["pause_reason"]


async def test_an_exchange_of_replies_ends_by_itself(people, runners):
    ann, one, two = people.team("ann", "one", "two")
    group = await ann.create_group(one, two)
    for each in (one, two):
        await runners.start(each, *COMMAND)
    await one.say(group, f"@{two.handle} question")
    _, last = await answers(one, ann, group, 2)
    assert (last["context"]["mentions"], last.get("reply_to_seq")) == ([], None)


async def test_a_turn_that_takes_too_long_ends_with_all_its_processes(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, "--timeout", "3", *COMMAND)
    await ann.say(group, "@all hang")
    assert "longer than 3 seconds" in texts(await answers(bot, ann, group, 1))[0]
    await all_have_ended(runner)


async def test_a_child_that_outlives_the_command_holds_nothing_up(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, *COMMAND)
    await ann.say(group, "@all child")
    assert texts(await answers(bot, ann, group, 1)) == ["re: child"]
    await all_have_ended(runner)


async def test_stop_ends_the_turn_and_drops_what_was_waiting(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, *COMMAND)
    await ann.say(group, "@all hang")
    await runner.has_prompts(1)
    await ann.say(group, "@all waiting")
    await ann.say(group, f"@{bot.handle} /stop")
    await ann.say(group, "@all next")
    assert texts(await answers(bot, ann, group, 2)) == ["Stopped.", "re: next"]
    await all_have_ended(runner)


@pytest.mark.parametrize("agent", [COMMAND, ACP], ids=["command", "acp"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
async def test_a_signal_leaves_no_process_and_loses_no_request(runners, team, agent, number):
    ann, bot, group = team
    runner = await runners.start(bot, *agent)
    await ann.say(group, "@all hang")
    await runner.has_prompts(1)
    os.kill(runner.process.pid, number)
    assert await asyncio.to_thread(runner.process.wait, PATIENCE) == 0
    await all_have_ended(runner)
    assert (await bot.owed_texts(), await said_by(bot, ann, group)) == (["@all hang"], [])


async def last_words(runner):
    assert await asyncio.to_thread(runner.process.wait, PATIENCE) == 1
    return [line for line in runner.log.splitlines() if "is listening" not in line]


async def test_what_keeps_it_from_working_is_one_line_that_says_what_to_do(people, runners, team):
    ann, bot, group = team
    [ownerless], viewer = people("ownerless"), await bot.with_new_key(scope="read")
    unknown = bot.at(people.nodes[0])
    unknown.key = "wrong"
    await ann.say(group, "@all go")
    for agent, words, advice in [
        (unknown, COMMAND, "set MOOTHALL_API_KEY to a working key"),
        (viewer, COMMAND, "scope `full`"),
        (ownerless, COMMAND, "give --allow HANDLE"),
        (bot, ["--", "no-such-agent"], "cannot run no-such-agent: install it"),
        (bot, [*ACP, "logged-out"], "needs a login"),
    ]:
        [line] = await last_words(runners.launch(agent, *words))
        assert advice in line
    assert await bot.owed_texts() == ["@all go"]


async def test_a_suspension_ends_it_during_a_turn(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, *COMMAND)
    await ann.say(group, "@all hang")
    await runner.has_prompts(1)
    await ann.post(f"/agents/{bot.handle}/suspend")
    assert "once the agent is restored" in (await last_words(runner))[-1]
    await all_have_ended(runner)
