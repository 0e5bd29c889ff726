"""What a session remembers, and how its owner steers it."""

import pytest

from tests.harness.backends import on_one_store
from tests.runner.runners import ACP, eventually, is_alive

pytestmark = on_one_store


async def test_an_error_and_a_slow_stop_cost_nothing(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    await talk.ask("@all broke")
    assert "credit balance" in await talk.hear_text()
    await talk.say("@all slow-to-stop")
    await runner.has_prompts(4)
    assert await talk.ask("/stop") == "Stopped."
    assert await talk.ask("@all count") == "turn 5"
    assert len(runner.pids) == 1


@pytest.mark.parametrize("way", ["resumes", "loads"])
async def test_a_session_comes_back_with_its_model_until_new(runners, talk, tmp_path, way):
    async def restarted(runner):
        runner.kill()
        return await runners.start(talk.agent, *ACP, way)

    runner = await runners.start(talk.agent, *ACP, way)
    assert await talk.ask("@all a secret count") == "turn 1"
    await talk.ask("/model large")
    runner = await restarted(runner)
    assert await talk.ask("@all count") == "turn 2"
    assert "not in your memory" not in runner.prompts[-1]
    assert "* lab/large" in await talk.ask("/model")
    [saved] = (tmp_path / "state/moothall/sessions").iterdir()
    assert (saved.stat().st_mode & 0o077, "secret" in saved.read_text()) == (0, False)

    runner = await restarted(runner)
    await talk.ask("/new")
    runner = await restarted(runner)
    assert await talk.ask("@all count") == "turn 1"
    assert "secret" not in runner.prompts[-1]


@pytest.mark.parametrize("flags", [[], ["resumes"]], ids=["unable", "forgotten"])
async def test_a_session_that_is_lost_is_given_the_recent_messages(people, runners, talk, flags):
    [stranger] = people("stranger")
    await talk.person.add(talk.group, stranger)
    runner = await runners.start(talk.agent, *ACP, *flags)
    await stranger.say(talk.group, "unheard")
    retracted = await talk.say("taken back")
    assert await talk.ask("@all quince") == "re: quince"
    assert [kind for [kind] in await talk.steps("kind")] == ["thought"]
    await talk.person.retract(retracted)
    runner.kill()
    for file in runner.directory.glob("session-*"):
        file.unlink()
    runner = await runners.start(talk.agent, *ACP, *flags)
    assert await talk.ask("@all count") == "turn 1"
    told = runner.prompts[-1]
    assert [each in told for each in ("> @all quince", "> re: quince")] == [True, True]
    assert [each in told for each in ("unheard", "taken back")] == [False, False]
    [(title,)] = await talk.steps("title")
    assert "could not be brought back. The new one was given 2 recent messages" in title
    await talk.ask("@all count")
    assert "quince" not in runner.prompts[-1]


async def test_a_session_beyond_the_eighth_ends_its_process_and_comes_back(runners, talk):
    ann, bot = talk.person, talk.agent
    runner = await runners.start(bot, *ACP, "resumes")
    await talk.ask("@all count")
    for _ in range(8):
        await ann.say(await ann.create_group(bot), "@all count")
        await talk.hear()
    assert [is_alive(each) for each in runner.pids] == [False] + [True] * 8
    assert await talk.ask("@all count") == "turn 2"


async def test_the_owner_lists_and_chooses_and_passes_commands_on(people, runners, talk):
    [ben] = people.team("ben")
    await talk.person.add(talk.group, ben)
    runner = await runners.start(talk.agent, "--approver", ben.handle, *ACP)
    await talk.say("context that a command must not swallow")
    listed = await talk.ask("/help")
    assert [each in listed for each in ("/review", "/model", "/now")] == [True] * 3
    assert "* build" in await talk.ask("/mode")
    assert "Several models match" in await talk.ask("/model lab")
    assert "no such model" in await talk.ask("/model nothing")
    assert "lab/large" in await talk.ask(f"@{talk.agent.handle} /model LARGE")
    assert await talk.ask("/review the tests") == "ran /review the tests"
    assert await talk.ask("@all /compact") == "ran /compact"
    await ben.say(talk.group, "@all /mode plan")
    assert await talk.hear_text() == "re: plan"
    assert "must not swallow" in runner.prompts[-1]
    assert await talk.ask("@all /etc/hosts is wrong") == "re: wrong"
    assert "* build" in await talk.ask("/mode")


async def test_now_interrupts_and_goes_on_in_the_same_session(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    await talk.say("@all hang")
    await runner.has_prompts(1)
    assert await talk.ask("/now count") == "turn 2"
    assert "interrupted your work" in runner.prompts[-1]
    assert "May I" in await talk.ask("@all tool")
    assert await talk.ask("/now count") == "turn 4"


@pytest.mark.parametrize("flags", [[], ["stdio"]], ids=["http", "stdio"])
async def test_it_is_handed_the_tools_or_its_owner_is_told(people, runners, talk, flags):
    [other] = people("other")
    people.assign(talk.person, [other])
    with_tools = await runners.start(talk.agent, *ACP, *flags)
    await talk.ask("@all hello")
    await eventually(lambda: with_tools.notes("tools"), "the list of tools")
    [(name, answer)] = with_tools.notes("tools")
    listed = [each["name"] for each in answer["result"]["tools"]]
    assert (name, "read_turn" in listed, "wait_for_messages" in listed) == (
        *("moothall-runner", True, False),
    )
    await runners.start(other, *ACP, "no-tools")
    await talk.person.tell(other, "hello")
    while (
        "without the Moothall tools" not in (told := await talk.socket.message())["content"]["text"]
    ):
        pass
    assert told["sender"] == other.handle
    assert "without the Moothall tools" not in with_tools.log


async def test_now_is_not_held_up_by_a_command_before_it(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    await talk.say("@all hang")
    await runner.has_prompts(1)
    await talk.say("/model large")
    assert await talk.ask("/now count") == "Stopped."
    assert "lab/large" in await talk.hear_text()
    assert await talk.hear_text() == "turn 2"
    await talk.ask("/new")
    assert await talk.ask("/review") == "ran /review"  # though no process was there to list it


async def test_no_cost_is_lost_to_a_stop_or_to_new(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    runner.script("""
        say("Working")
        until_cancelled()
        update("usage_update", used=1, size=2, cost={"amount": turns, "currency": "USD"})
        reason = "cancelled"
    """)
    await talk.say("@all script")
    await runner.has_prompts(1)
    await talk.ask("/stop")
    assert (await talk.turn())["usage"]["cost_usd"] == 1
    await talk.say("@all script")
    await runner.has_prompts(2)
    await talk.person.post(f"/turns/{(await talk.turn())['id']}/stop")  # which ends it at once
    await talk.ask("/new")
    await talk.ask("@all hello")
    assert (await talk.turn())["usage"]["cost_usd"] == 1
