"""Sessions and approvals, with an agent that is scripted."""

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
        assert question["content"]["data"] == {"approval": approval}
        assert question["context"]["mentions"] == [ann.handle]

        async def working_on():
            return (await ann.get(f"/presence/{bot.handle}"))["custom_message"]

        await becomes(working_on, approval["title"])
        await guest.say(group, "allow", reply_to_seq=question["seq"])
        await ann.say(group, "allow")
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
