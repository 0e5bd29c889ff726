"""Answering a bot's request for approval in words."""

import pytest

from moothall._runner import verdicts
from tests.harness.backends import on_one_store
from tests.harness.people import texts
from tests.harness.waiting import becomes
from tests.runner.runners import answers, next_from, said_by


async def ask(turn):
    decision = await turn.ask("rm -r build", input={"force": True})
    return f"{decision.verdict}: {decision.reason}"


@pytest.mark.parametrize("expiry", [None, 0])
async def test_plain_words_decide(people, start, expiry):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, message_expiry_seconds=expiry)
    running, socket = await start(bot, ask), await ann.socket()
    for words, outcome in (
        ("yes", "allow: None"),
        ("No, use make", "deny: use make"),
        (f"@{bot.handle} allow", "allow: None"),
    ):
        await ann.say(group, "@all go")
        await socket.ack(await next_from(bot, socket))
        await ann.say(group, "yes, but only the tests")
        assert "Reply to it with `allow`" in texts([await next_from(bot, socket)])[0]
        await ann.say(group, words)
        assert texts([await next_from(bot, socket)]) == [outcome]
    await becomes(bot.sync, [])
    assert len(running.turns) == 3


@on_one_store
async def test_a_bare_yes_decides_nothing_while_two_agents_wait(people, start):
    (ann, one, two), [ben] = people.team("ann", "one", "two"), people.team("ben")
    group = await ann.create_group(one, two, ben)
    for each in (one, two):
        await start(each, ask, approvers=[ben.handle])
    await ben.say(group, "@all go")

    async def said():
        return [len(await said_by(each, ann, group)) for each in (one, two)]

    await becomes(said, [1, 1])
    await ann.say(group, "yes")
    await becomes(said, [2, 2])
    await ben.say(group, f"@{two.handle} yes")
    await becomes(said, [2, 3])
    assert [each["agent"] for each in (await ann.get("/turns", status="waiting"))["data"]] == [
        one.handle
    ]


@on_one_store
async def test_the_message_shows_all_that_is_allowed(start, team):
    ann, bot, group = team
    socket = await ann.socket()

    async def ask_twice(turn):
        first = await turn.ask("Bash", input={"command": f"echo {'a' * 30_000}; TAIL"})
        second = await turn.ask("Write", diffs=[{"path": "a", "new_text": "😀" * 70_000}])
        return f"{first.verdict}, {second.reason}"

    await start(bot, ask_twice)
    await ann.say(group, "@all go")
    assert "; TAIL" in texts([await next_from(bot, socket)])[0]
    await ann.say(group, "allow")
    asked, reply = texts(await answers(bot, ann, group, 2))
    assert asked.startswith("Allowed:\n```\nBash")
    assert "; TAIL" in asked
    assert reply == "allow, It is too large to be shown whole."


@on_one_store
async def test_the_questions_of_a_crashed_runner_are_not_in_the_way(start, team):
    ann, bot, group = team
    request, socket = await ann.say(group, "@all go"), await ann.socket()
    wanted = {"conversation_id": group, "request_seq": request["seq"], "lease_seconds": 2}

    async def is_lost():
        return (await bot.get(f"/turns/{turn['id']}"))["status"] == "lost"

    for _ in range(2):
        turn = await bot.post("/turns", **wanted, through_seq=request["seq"])
        step = {"id": "a", "title": "rm", "status": "waiting"}
        await bot.post(f"/turns/{turn['id']}/steps", steps=[step])
        data = {"approval": {"status": "pending", "turn_id": turn["id"], "step_id": "a"}}
        await bot.say(group, content={"text": "May I do this?\nrm", "data": data})
        await becomes(is_lost, True)
    await start(bot, ask)
    for _ in range(3):
        await next_from(bot, socket)
    await ann.say(group, "yes")
    said = [each.partition("\n")[0] for each in texts(await answers(bot, ann, group, 4))]
    assert said == [*["Not answered, and so denied:"] * 2, "Allowed:", "allow: None"]


@on_one_store
async def test_an_approver_may_stop_and_may_leave_for_good(people, start, team):
    (ann, bot, group), [ben] = team, people.team("ben")
    await ann.add(group, ben)
    running, socket = await start(bot, ask, approvers=[ben.handle]), await ann.socket()
    await ann.say(group, "@all go")
    await next_from(bot, socket)
    await ben.say(group, "/stop")
    assert texts([await next_from(bot, socket)]) == ["Stopped."]
    await ben.call("DELETE", "/agents/me")
    await ann.say(group, "@all again")
    assert "May I do this?" in texts([await next_from(bot, socket)])[0]
    await running.logs(f"{ben.handle} is no longer an approver")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Allow.", ("allow", None)),
        ("@bot ok, go ahead!", ("allow", None)),
        ("yes please", ("allow", None)),
        ("allow: the cache is stale", ("allow", "the cache is stale")),
        ("ok, let me check first", None),
        ("Okay, I will do it myself", None),
        ("yeah, nah", None),
        ("approved, cancel that", None),
        ("no use make", ("deny", "use make")),
        ("allow me to explain", None),
        ("yes?", None),
        ("ok, wait", None),
        ("yes, don't", None),
        ("no problem", None),
        ("yesterday", None),
        ("n-grams", None),
    ],
)
def test_what_counts_as_an_answer(text, expected):
    assert verdicts.parse(text) == expected
