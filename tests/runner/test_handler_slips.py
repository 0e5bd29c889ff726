"""What a handler gets wrong costs neither the bot nor the record."""

import moothall
from tests.harness.backends import on_one_store
from tests.harness.people import texts
from tests.runner.bots import echo
from tests.runner.runners import answers

pytestmark = on_one_store


async def test_a_failure_may_have_any_detail(start, team):
    ann, bot, group = team

    async def fail(turn):
        raise moothall.TurnFailed("the disk is full", OSError("no space"))

    await start(bot, fail)
    await ann.say(group, "@all go")
    [notice] = await answers(bot, ann, group, 1)
    assert (await ann.get(f"/turns/{notice['turn_id']}"))["error"] == "the disk is full: no space"


async def test_a_reset_that_fails_says_so(start, team):
    ann, bot, group = team
    running = await start(bot, echo, on_reset=lambda _: 1 / 0)
    await ann.say(group, "/new")
    await ann.say(group, "@all go")
    said = texts(await answers(bot, ann, group, 2))
    assert said == ["I could not start a fresh session.", "re: go"]
    await running.logs("ZeroDivisionError")


async def test_a_bad_step_does_not_cost_its_neighbours(start, team):
    ann, bot, group = team

    async def work(turn):
        turn.step("first", output=float("nan"))
        turn.step("second", status="finished")
        turn.step("third", output="fine")
        return "done"

    await start(bot, work)
    await ann.say(group, "@all go")
    [reply] = await answers(bot, ann, group, 1)
    steps = (await ann.get(f"/turns/{reply['turn_id']}"))["steps"]
    assert [(each["title"], each["output"]) for each in steps] == [
        ("first", "nan"),
        ("second", "[… the server refused the details …]"),
        ("third", "fine"),
    ]


async def test_nothing_follows_up_on_a_retracted_request(start, team):
    ann, bot, group = team
    running = await start(bot, echo)
    request = await ann.say(group, "@all hunter2 is secret")
    await answers(bot, ann, group, 1)
    await ann.retract(request)
    running.turns[0].follow_up("used hunter2")
    await ann.say(group, "@all next")
    assert texts(await answers(bot, ann, group, 2)) == ["re: secret", "re: next"]
