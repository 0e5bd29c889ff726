"""The real Gemini CLI, on a scripted model, with a scratch home and a dummy key."""

import json
import os
from pathlib import Path

from tests.harness.backends import on_one_store
from tests.harness.node import node_for
from tests.harness.people import texts
from tests.runner.runners import next_from, said_by
from tests.runner.scripted_model import Model

FOLDER = Path(__file__).parent
SETTINGS = {
    "security": {"auth": {"selectedType": "gemini-api-key"}},
    "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
    "privacy": {"usageStatisticsEnabled": False},
    "telemetry": {"enabled": False},
    "tools": {"useRipgrep": False},
}


def environment(home, model):
    (home / ".gemini").mkdir(parents=True)
    (home / ".gemini/settings.json").write_text(json.dumps(SETTINGS))
    return {
        "PATH": os.defpath,
        "HOME": str(home),
        "GEMINI_API_KEY": "dummy",
        "GOOGLE_GEMINI_BASE_URL": model.url,
        "GEMINI_CLI_TRUST_WORKSPACE": "true",
        "GEMINI_CLI_NO_RELAUNCH": "true",
        # A request to any other host would end at the model, which refuses it.
        "HTTPS_PROXY": model.url,
        "NO_PROXY": "127.0.0.1",
    }


@on_one_store
async def test_a_person_steers_gemini_from_a_room(own_people, runners, tmp_path):
    gemini = [node_for(FOLDER), str(FOLDER / "node_modules/@google/gemini-cli/bundle/gemini.js")]
    ann, bot = (await own_people()).team("ann", "gemini")
    group, socket = await ann.create_group(bot), await ann.socket()

    async def decide(verdict):
        question = await next_from(bot, socket)
        await ann.say(group, verdict, reply_to_seq=question["seq"])
        return question["content"]["text"]

    async with Model() as model:
        words = ["--acp", "--", *gemini, "--acp", "-m", "gemini-2.5-flash"]
        runner = await runners.start(bot, *words, env=environment(tmp_path / "home", model))

        await ann.say(group, f"@{bot.handle} write two files")
        answer = await model.asked()
        assert "> @gemini" in answer.latest
        assert not any(name.endswith("wait_for_messages") for name in answer.tools)
        answer.call("write_file", file_path="yes.txt", content="yes")
        assert "yes.txt" in await decide("allow")
        (await model.asked()).call("write_file", file_path="no.txt", content="no")
        assert "no.txt" in await decide("deny")
        answer = await model.asked()
        for piece, draft in (("I wrote", "I wrote"), (" one", "I wrote one")):
            answer.write(piece)
            assert (await socket.next_of("message.draft"))["text"] == draft
        answer.finish(" file.")
        assert texts([await next_from(bot, socket)]) == ["I wrote one file."]
        assert [each.name for each in runner.directory.glob("*.txt")] == ["yes.txt"]

        await ann.say(group, f"@{bot.handle} think for ever")
        (await model.asked()).write("Hmm")
        await socket.next_of("message.draft")
        await ann.say(group, "/stop")
        assert texts([await next_from(bot, socket)]) == ["Stopped."]

        await ann.say(group, f"@{bot.handle} answer by yourself")
        answer = await model.asked()
        assert "I wrote one file." in json.dumps(answer.request)  # it is still the same session
        answer.call("send_message", conversation_id=group, text="Sent by MCP.")
        await decide("allow")
        (await model.asked()).finish("Sent by MCP.")
        await runner.logs("sent its answer by itself")

    said = [each for each in await said_by(bot, ann, group) if "data" not in each["content"]]
    assert texts(said) == ["I wrote one file.", "Stopped.", "Sent by MCP."]
