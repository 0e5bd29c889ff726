"""The real Gemini CLI and the real OpenCode. What they know is read from what the model is sent."""

import base64

import pytest

from server.output import qr
from tests.harness.backends import on_one_store
from tests.harness.people import texts
from tests.runner.real_agents import DOLLARS_IN, DOLLARS_OUT, Gemini, OpenCode
from tests.runner.runners import eventually, said_by
from tests.runner.scripted_model import TOKENS_IN, TOKENS_OUT, Model

pytestmark = on_one_store
each_agent = pytest.mark.parametrize("kind", [Gemini, OpenCode])


@pytest.fixture
async def model():
    async with Model() as model:
        yield model


@pytest.fixture
async def people(own_people):
    return await own_people()


@pytest.fixture
def agent(kind, model, tmp_path):
    return kind(tmp_path / "home", model)


async def reply(talk, model, request, text="Done."):
    """Returns what the model was asked."""
    await talk.say(request)
    (answer := await model.asked()).finish(text)
    assert await talk.hear_text() == text
    return answer


@each_agent
async def test_an_approver_sees_the_change_and_the_record_has_the_work(
    people, runners, talk, model, agent
):
    [ben] = people.team("ben")
    await talk.person.add(talk.group, ben)
    words = ["--approver", ben.handle, "--instructions", "You keep the build green.", *agent.words]
    runner = await runners.start(talk.agent, *words, env=agent.environment)
    (file := runner.directory / "build.sh").write_text("echo one\nexit 0\n")

    async def decide(verdict):
        question = await talk.hear()
        await ben.say(talk.group, verdict, reply_to_seq=question["seq"])
        return question["content"]["text"]

    await talk.say("@all break the build")
    answer = await model.asked()
    assert "You keep the build green." in answer.latest
    assert not any(name.endswith("wait_for_messages") for name in answer.tools)
    agent.edit(answer, file, "exit 0", "echo broken; exit 3")
    assert "\n-exit 0\n+echo broken; exit 3\n" in await decide("allow session")
    agent.edit(await model.asked(), file, "one", "two")  # which is not asked about
    agent.run(await model.asked(), "sh build.sh")
    assert "sh build.sh" in await decide("allow")
    agent.run(await model.asked(), "rm build.sh")
    assert "rm build.sh" in await decide("no, use the bin")
    while "use the bin" not in (answer := await model.asked()).latest:
        answer.finish("I may not.")
    answer.finish("I will use the bin.")
    assert (await talk.hear_text()).endswith("I will use the bin.")

    assert file.read_text() == "echo two\necho broken; exit 3\n"
    turn = await talk.turn()
    edit, second, build, removal = [each for each in turn["steps"] if each["kind"] == "tool"]
    assert [each["status"] for each in (edit, second, removal)] == ["done", "done", "denied"]
    # Gemini CLI tells only its model how a command that printed something has exited.
    assert build["status"] == ("done" if isinstance(agent, Gemini) else "failed")
    assert "broken" in edit["diffs"][0]["new_text"]
    assert "two" in second["diffs"][0]["new_text"]
    assert build["output"].split()[:2] == ["two", "broken"]
    assert (removal["decision"]["by"], removal["decision"]["reason"]) == (ben.handle, "use the bin")
    assert turn["usage"]["input_tokens"] >= TOKENS_IN
    assert "without the Moothall tools" not in runner.log


@each_agent
async def test_it_remembers_after_an_error_a_stop_and_a_kill(runners, talk, model, agent):
    runner = await runners.start(talk.agent, *agent.words, env=agent.environment)
    await reply(talk, model, "@all the word is quince", "I will remember.")

    async def it_knows():
        known = (await reply(talk, model, "@all which word?")).everything
        assert "quince" in known
        assert "I will remember." in known
        assert "not in your memory" not in known  # so the session itself has it

    await talk.say("@all fail")
    (await model.asked()).fail("The model has broken down")
    (await model.asked()).finish("At the second try.")
    assert await talk.hear_text() == "At the second try."
    await it_knows()

    await talk.say("@all run a long job")
    agent.run(await model.asked(), "timeout 500 sh -c 'setsid sleep 400 & sleep 400'")
    await talk.say("allow", reply_to_seq=(await talk.hear())["seq"])
    await eventually(lambda: runner.jobs.count("sleep 400") == 2, "the job")
    assert await talk.ask("/stop") == "Stopped."
    await eventually(lambda: not any("sleep" in each for each in runner.jobs), "the job's end")
    await it_knows()

    runner.kill()
    await eventually(lambda: not runner.jobs, "the agent's end")
    await runners.start(talk.agent, *agent.words, env=agent.environment)
    await it_knows()
    assert texts(await said_by(talk.agent, talk.person, talk.group)).count("I will remember.") == 1


@pytest.mark.parametrize("kind", [Gemini])
async def test_gemini_streams_changes_its_mode_and_uses_the_tools(runners, talk, model, agent):
    runner = await runners.start(talk.agent, *agent.words, env=agent.environment)
    await talk.say("@all write")
    answer = await model.asked()
    for piece, draft in (("I wrote", "I wrote"), (" one", "I wrote one")):
        answer.write(piece)
        assert (await talk.socket.next_of("message.draft"))["text"] == draft
    answer.finish(" line.")
    assert await talk.hear_text() == "I wrote one line."

    assert "* default" in await talk.ask("/mode")
    assert "gemini-2.5-pro" in await talk.ask("/model gemini-2.5-pro")
    await talk.say("@all answer by yourself")
    answer = await model.asked()
    assert answer.model == "gemini-2.5-pro"
    answer.call("send_message", conversation_id=talk.group, text="Sent by MCP.")
    question = await talk.hear()
    assert "Sent by MCP." in question["content"]["text"]
    await talk.say("allow", reply_to_seq=question["seq"])
    (await model.asked()).finish("Sent by MCP.")
    await runner.logs("sent its answer by itself")
    assert texts(await said_by(talk.agent, talk.person, talk.group)).count("Sent by MCP.") == 1


@pytest.mark.parametrize("kind", [OpenCode])
async def test_opencode_changes_its_model_sees_images_and_keeps_to_its_budget(
    runners, talk, model, agent
):
    ann, bot, picture = talk.person, talk.agent, qr.png("a picture", 128)
    runner = await runners.start(bot, *agent.words, env=agent.environment)
    cost = (TOKENS_IN * DOLLARS_IN + TOKENS_OUT * DOLLARS_OUT) / 1e6
    await ann.call("PATCH", f"/agents/{bot.handle}", {"daily_budget_usd": 1.5 * cost})
    assert (await reply(talk, model, "@all hello")).model == "first"
    assert (await talk.turn())["usage"]["cost_usd"] == pytest.approx(cost)

    assert "scripted/second" in await talk.ask("/model second")
    file = await ann.upload(picture, filename="code.png", content_type="image/png")
    await talk.say(None, content={"text": "@all what is this?", "attachment_id": file})
    (answer := await model.asked()).finish("A code.")
    assert await talk.hear_text() == "A code."
    assert answer.model == "second"
    assert base64.b64encode(picture).decode() in answer.latest
    assert (await talk.turn())["usage"]["cost_usd"] == pytest.approx(cost)

    assert "I have spent my budget" in await talk.ask("@all once more")
    runner.kill()
    await (await runners.start(bot, *agent.words, env=agent.environment)).logs("waiting:")
    assert not model.is_waited_for
    assert "@all once more" in await bot.owed_texts()

    await ann.call("PATCH", f"/agents/{bot.handle}", {"daily_budget_usd": 10})
    await talk.say("@all go on")
    (answer := await model.asked()).finish("Gladly.")
    assert await talk.hear_text() == "Gladly."  # and not the budget again
    assert ("once more" in answer.latest, answer.model) == (True, "second")
    assert (await talk.turn())["usage"]["cost_usd"] == pytest.approx(cost)
