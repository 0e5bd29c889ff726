"""Sessions and approvals, with an agent that is scripted."""

import pytest

from tests.harness.people import texts
from tests.harness.waiting import becomes
from tests.runner.runners import ACP, answers, is_alive, next_from


async def test_each_conversation_keeps_its_session_until_new(runners, team):
    ann, bot, group = team
    runner, socket = await runners.start(bot, *ACP), await ann.socket()
    assert runner.pids == []

    async def answer_to(sending):
        await sending
        return (await next_from(bot, socket))["content"]["text"]

    assert await answer_to(ann.say(group, "@all hello")) == "re: hello"
    assert await answer_to(ann.say(group, "@all count")) == "turn 2"
    assert await answer_to(ann.tell(bot, "count")) == "turn 1"
    await ann.say(group, "@all hang")
    await runner.has_prompts(4)
    assert await answer_to(ann.say(group, "/stop")) == "Stopped."
    assert await answer_to(ann.say(group, "@all count")) == "turn 4"
    assert "fresh session" in await answer_to(ann.say(group, "/new"))
    assert await answer_to(ann.say(group, "@all count")) == "turn 1"
    assert [is_alive(pid) for pid in runner.pids] == [False, True, True]


async def test_an_agent_that_crashes_or_ignores_a_stop_is_replaced(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, *ACP)
    await ann.say(group, "@all crash")
    await runner.logs("out of luck")
    await ann.say(group, "@all deaf")
    await runner.has_prompts(4)
    await ann.say(group, "/stop")
    await ann.say(group, "@all count")
    assert texts(await answers(bot, ann, group, 3))[1:] == ["Stopped.", "turn 1"]


async def test_only_the_owners_reply_to_the_question_counts(people, runners, team):
    ann, bot, group = team
    [guest] = people("guest")
    await ann.add(group, guest)
    runner, socket = await runners.start(bot, "--allow-anyone", *ACP), await ann.socket()
    for verdict, chosen, status in (("deny", "reject", "denied"), ("Allow.", "allow", "allowed")):
        await guest.say(group, "@all tool")
        question = await next_from(bot, socket)
        approval = {"title": "rm -r build # @all", "kind": None, "status": "pending"}
        [turn] = (await guest.get("/turns", status="waiting"))["data"]
        [step] = (await ann.get(f"/turns/{turn['id']}"))["steps"]
        assert (step["title"], step["input"]) == (approval["title"], {"path": "build"})
        names = {"turn_id": turn["id"], "step_id": step["id"], "session": "this exact call"}
        assert question["content"]["data"] == {"approval": approval | names}
        assert question["context"]["mentions"] == [ann.handle]

        async def presence():
            shown = await guest.get(f"/presence/{bot.handle}")
            return shown["status"], shown["custom_message"]

        await becomes(presence, ("busy", None))
        await guest.say(group, "allow", reply_to_seq=question["seq"])
        await guest.say(group, "allow")
        await ann.say(group, verdict, reply_to_seq=question["seq"])
        assert texts([await next_from(bot, socket)]) == [f"id-{chosen}_once"]
        [settled] = [each for each in await ann.history(group) if each["id"] == question["id"]]
        assert settled["content"]["data"]["approval"]["status"] == status
    await ann.say(group, "@all count")
    assert texts([await next_from(bot, socket)]) == ["turn 3"]
    assert len(runner.prompts) == 3


async def test_silence_denies_and_an_absent_owner_is_asked_directly(people, runners, team):
    ann, bot, _ = team
    [guest] = people("guest")
    group = await guest.create_group(bot)
    await runners.start(bot, "--allow-anyone", "--approval-timeout", "0.2", *ACP)
    await ann.empty_inbox()
    await guest.say(group, "@all tool")
    assert texts(await answers(bot, guest, group, 1)) == ["id-reject_once"]
    [question] = await ann.sync()
    assert question["content"]["data"]["approval"]["status"] == "expired"


async def test_an_answer_that_is_not_whole_says_so(runners, team):
    ann, bot, group = team
    runner = await runners.start(bot, "--approval-timeout", "0.1", *ACP)
    for count, word in ((2, "promise"), (3, "endless"), (4, "forbidden")):
        await ann.say(group, f"@all {word}")
        said = await answers(bot, ann, group, count)
    assert texts(said[1:]) == [
        "I will write the file.\n\n(That was not done, because it was not allowed.)",
        "Half a sen\n\n(This may be incomplete: the agent reached its limit of tokens.)",
        "I could not answer: the agent refused to go on.",
    ]
    assert len(runner.prompts) == 3


async def test_the_owner_is_told_why_the_model_failed_and_can_retry(runners, team):
    ann, bot, group = team
    runner, socket = await runners.start(bot, *ACP), await ann.socket()
    await ann.say(group, "@all broke")
    notice, told = await next_from(bot, socket), await next_from(bot, socket)
    assert ["credit balance" in each for each in texts([notice, told])] == [False, True]
    assert told["context"]["conversation"]["type"] == "direct"
    runner.release()
    await ann.say(group, "/retry")
    assert texts([await next_from(bot, socket)]) == ["re: broke"]


@pytest.mark.parametrize("expiry", [None, 0])
async def test_what_an_agent_writes_after_its_turn_is_posted(people, runners, expiry):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, message_expiry_seconds=expiry)
    await runners.start(bot, *ACP)
    await ann.say(group, "@all late")
    first, second = await answers(bot, ann, group, 2)
    assert texts([first, second]) == ["First", "and later"]
    assert ("turn_id" in second) == (expiry is None)
