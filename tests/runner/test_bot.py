"""`moothall.Bot`, in the test's own process."""

import asyncio
import json
import subprocess
import sys
import threading

import moothall
from tests.harness.backends import on_one_store
from tests.harness.installation import MOOTHALL, clean_environment
from tests.harness.manual import python_examples
from tests.harness.people import People, message_body, texts
from tests.harness.waiting import PATIENCE, becomes
from tests.harness.wire import Wire
from tests.runner.bots import echo
from tests.runner.runners import answers, next_from, said_by
from tests.server.mcp.client import tools_of


async def echo_unless_told_to_hang(turn):
    if any("hang" in each.text for each in turn.requests):
        await asyncio.Future()
    return await echo(turn)


def terminal(agent, *words):
    env = clean_environment() | {"MOOTHALL_URL": agent.url, "MOOTHALL_API_KEY": agent.key}
    return subprocess.run([*MOOTHALL, *words], env=env, capture_output=True, text=True).stdout


async def test_a_turns_record_in_the_client_the_terminal_and_mcp(people, start, team):
    ann, bot, group = team
    [reviewer] = people("reviewer")
    people.assign(ann, [reviewer])
    await ann.add(group, reviewer)

    async def work(turn):
        assert ([each.text for each in turn.context], turn.group.id) == (["context"], group)
        step = turn.step("make test", input={"target": "test"})
        turn.step(id=step, status="failed", output=f"\x1b[31mstart{'é' * 500_000}end")
        turn.step("Fix", status="done", diffs=[{"path": "a.py", "old_text": "a", "new_text": "b"}])
        turn.report_usage(input_tokens=12, cost_usd=0.14)
        return "Tests pass"

    await start(bot, work)
    await ann.say(group, "context")
    await ann.say(group, f"@{bot.handle} test")
    [reply] = await answers(bot, ann, group, 1)
    async with moothall.AsyncClient(ann.url, ann.key) as chat:
        record, [day] = await chat.turn(reply["turn_id"]), await chat.usage(bot.handle)
    assert (record.usage.cost_usd, day.input_tokens, record.steps[0].status) == (0.14, 12, "failed")
    assert "470,013 characters left out" in record.steps[0].output
    [row] = (await asyncio.to_thread(terminal, ann, "turns", "--in", "Night shift")).splitlines()
    assert row.split("\t")[2:6] == [bot.handle, "done", f"{group} #{record.request_seq}", "2 steps"]
    printed = await asyncio.to_thread(terminal, ann, "turns", record.id)
    assert all(each in printed for each in ("[failed] tool: make test", "output: start", "+b"))
    as_json = await asyncio.to_thread(terminal, ann, "turns", record.id, "--json")
    assert json.loads(as_json) == record.raw
    async with tools_of(reviewer) as tool:
        read = (await tool("read_messages", conversation_id=group))["messages"][-1]
        first, _ = (await tool("read_turn", turn_id=read["turn_id"]))["steps"]
    assert (first["status"], first["output"][:5], first["output"][-3:]) == (
        "failed",
        "start",
        "end",
    )


@on_one_store
async def test_the_manuals_bots_work(install, team):
    ann, bot, group = team
    launch = install(MOOTHALL_URL=bot.url, MOOTHALL_API_KEY=bot.key).launch
    counting, careful = python_examples("docs/bots.md")
    running, socket = launch([sys.executable, "-c", counting]), await ann.socket()
    await ann.say(group, "@all one two")
    assert texts([await next_from(bot, socket)]) == ["That was 3 words."]
    assert await asyncio.to_thread(running.terminate) == 0
    launch([sys.executable, "-c", careful])
    await ann.say(group, "@all tidy up")
    await next_from(bot, socket)
    await ann.say(group, "no, I need those")
    assert texts([await next_from(bot, socket)]) == ["I left them alone: I need those"]


@on_one_store
async def test_a_plain_function_can_ask_and_learns_of_a_stop(start, team):
    ann, bot, group = team
    has_returned, socket = threading.Event(), await ann.socket()

    def work(turn):
        turn.draft(f"asked: {bool(turn.ask_blocking('deploy'))}")
        while not turn.is_stopped:
            has_returned.wait(0.01)
        has_returned.set()
        return "too late"

    await start(bot, work)
    await ann.say(group, "@all go")
    approval = (await next_from(bot, socket))["content"]["data"]["approval"]
    async with moothall.AsyncClient(ann.url, ann.key) as chat:
        await chat.decide(approval["turn_id"], approval["step_id"], "allow")
        assert (await socket.next_of("message.draft"))["text"] == "asked: True"
        await chat.stop_turn(approval["turn_id"])
    assert (await socket.next_of("message.draft"))["text"] == ""
    assert await asyncio.to_thread(has_returned.wait, PATIENCE)
    assert len(await said_by(bot, ann, group)) == 1


@on_one_store
async def test_an_error_is_the_owners_to_read_and_can_be_retried(start, team):
    ann, bot, group = team

    async def work(turn):
        if turn.attempt == 1:
            raise KeyError("hunter2")
        return await echo(turn)

    await start(bot, work)
    await ann.say(group, "@all go")
    [notice] = await answers(bot, ann, group, 1)
    assert texts([notice]) == ["I could not answer: an error occurred."]
    for count, command in ((2, "/retry"), (3, f"@{bot.handle} /retry")):
        await ann.say(group, command)
        said = await answers(bot, ann, group, count)
    assert texts(said)[1:] == ["re: go", "I have no turn to take again."]
    [told] = [each for each in await ann.sync() if each["conversation_id"] != group]
    assert "hunter2" in told["content"]["text"]


async def test_a_second_runner_stands_by_and_takes_over(start, team):
    ann, bot, group = team
    go_on = asyncio.Event()

    async def work(turn):
        await go_on.wait()
        return await echo(turn)

    first = await start(bot, work)
    await ann.say(group, "@all one")
    await first.has_turns(1)
    second = await start(bot, echo, bot.url)
    await second.logs("standing by")
    assert second.turns == []
    first.task.cancel()
    assert texts(await answers(bot, ann, group, 1)) == ["re: one"]
    assert (second.turns[0].attempt, "taking over" in second.lines) == (2, True)


async def test_a_stop_holds_for_a_runner_that_never_hears_it(people, start, team):
    ann, bot, group = team
    go_on = asyncio.Event()

    async def work(turn):
        await go_on.wait()
        return "late"

    async with Wire(*people.nodes) as wire:
        asleep = await start(bot, work, wire.url)
        await ann.say(group, "@all go")
        await asleep.has_turns(1)
        wire.go_silent()
        await start(bot, echo)
        await ann.say(group, "/stop")
        await answers(bot, ann, group, 1)
        wire.cut()
        go_on.set()
        await asleep.logs("stopped by the owner")
    assert texts(await said_by(bot, ann, group)) == ["Stopped."]


async def test_a_correction_during_a_turn(start, team):
    ann, bot, group = team
    running = await start(bot, echo_unless_told_to_hang)
    request = await ann.say(group, "@all hang")
    turn = await running.has_turns(1)
    await ann.edit(request, "@all corrected")
    assert (texts(await answers(bot, ann, group, 1)), turn.is_stopped) == (["re: corrected"], True)
    for position in (0, 1):  # the server knows only a turn's first request
        await ann.change(group, agents_paused=True)
        words = ["@all kept"]
        words.insert(position, "@all hang secret")
        sent = [await ann.say(group, each) for each in words]
        await ann.change(group, agents_paused=False)
        await running.has_turns(3 + 2 * position)
        await ann.retract(sent[position])
        assert texts(await answers(bot, ann, group, 2 + position))[-1] == "re: kept"


@on_one_store
async def test_what_is_a_request(people, start, team):
    ann, bot, group = team
    own = await bot.say(group, "earlier")
    await ann.edit(await ann.say(group, f"@{bot.handle} drop"), f"@{bot.handle}x drop")
    await ann.edit(await ann.say(group, "typo", reply_to_seq=own["seq"]), "reply")
    content = {"text": f"@{bot.handle} data", "data": {"approval": "needed"}}
    await ann.post("/messages", **message_body(group, content=content))
    running = await start(bot, echo)
    assert texts(await answers(bot, ann, group, 2))[1:] == ["re: reply data"]
    [turn] = running.turns
    assert [turn.replied_to(each) and turn.replied_to(each).text for each in turn.requests] == [
        "earlier",
        None,
    ]


async def test_another_owner_holds_from_the_next_message(people, start, team):
    ann, bot, group = team
    (ben, bens), [stray] = people.team("ben", "bens"), people("stray")
    for each in (ben, bens, stray):
        await ann.add(group, each)
    await start(bot, echo)
    for sender in (ben, ben, stray, bens, ann):
        await sender.say(group, f"@{bot.handle} before")
    notice, _ = await answers(bot, ann, group, 2)
    assert (ann.handle in texts([notice])[0], notice["quiet"]) == (True, True)
    people.assign(ben, [bot])
    await ann.say(group, "@all former")
    await ann.say(group, "/new")
    for count, sender in ((3, bens), (4, ben)):
        await sender.say(group, f"@{bot.handle} after")
        said = await answers(bot, ann, group, count)
    assert texts(said[1:]) == ["re: before", "re: after", "re: after"]


@on_one_store
async def test_only_the_same_words_are_left_out(start, team):
    ann, bot, group = team

    async def work(turn):
        await turn.chat.send(group, "Deploying to production")
        return f"Deploying to production\n{turn.requests[0].text[5:]}"

    running = await start(bot, work)
    await ann.say(group, "@all")
    await running.logs("sent its answer by itself")
    await ann.say(group, "@all FAILED")
    assert texts(await answers(bot, ann, group, 3))[-1].endswith("FAILED")


@on_one_store
async def test_a_reply_that_is_refused_for_good_fails_its_turn(start, team):
    ann, bot, _ = team

    async def work(turn):
        await ann.block(bot)
        return "answer"

    running = await start(bot, work)
    await ann.tell(bot)
    await running.logs("the reply was refused")
    [turn] = (await ann.get("/turns"))["data"]
    assert (turn["status"], "BLOCKED" in turn["error"], await bot.sync()) == ("failed", True, [])


@on_one_store
async def test_a_long_reply_waits_for_room_to_upload(own_people, start):
    ann, bot = (await own_people(MOOTHALL_MAX_FILES_PER_AGENT="1")).team("ann", "bot")
    group = await ann.create_group(bot)
    await bot.upload(b"in the way")

    async def work(turn):
        return "x" * 1_000_000

    running = await start(bot, work)
    await ann.say(group, "@all go")
    await running.logs("LIMIT_REACHED")
    bot.people.installation.sql("UPDATE files SET discard_at = 1")  # as after a day
    [reply] = await answers(bot, ann, group, 1)
    assert len((await ann.download(reply["content"]["attachment_id"])).content) == 1_000_000


@on_one_store
async def test_a_spent_budget_keeps_requests_owed_and_tells_the_owner_once(start, team):
    ann, bot, group = team
    async with moothall.AsyncClient(ann.url, ann.key) as chat:
        await chat.set_budget(bot.handle, 0)
        await ann.empty_inbox()
        for word in ("one", "two"):
            await ann.say(group, f"@all {word}")
            running = await start(bot, echo)
            await running.logs("OVER_BUDGET")
            await becomes(lambda: count_of(ann.sync()), 1)
            running.task.cancel()
        await chat.set_budget(bot.handle, None)
    await start(bot, echo)
    assert texts(await answers(bot, ann, group, 1)) == ["re: one two"]


async def count_of(listing):
    return len(await listing)


async def test_a_backlog_is_read_in_step_with_its_length(install, start):
    installation = install(MOOTHALL_RATE_LIMIT="off")
    async with Wire(installation.serve()) as wire, People(installation) as people:
        ann, bot = people.team("ann", "bot")
        group, socket = await ann.create_group(bot), await ann.socket()
        for number in range(3000):
            await socket.send(type="message.send", payload=message_body(group, str(number)))
            await socket.next_of("message.sent")
        await ann.say(group, "@all last")
        running = await start(bot, echo, wire.url)
        await running.logs("answered as")
        assert len(running.turns[0].context) == 100
        assert len(wire.requests(b"GET /v1/messages")) < 50
        await becomes(bot.sync, [])


@on_one_store
async def test_a_handler_that_cancels_itself_has_failed(start, team):
    ann, bot, group = team

    async def work(turn):
        raise asyncio.CancelledError

    await start(bot, work)
    await ann.say(group, "@all go")
    assert texts(await answers(bot, ann, group, 1)) == ["I could not answer: an error occurred."]
