"""The released runner, which is taken from the repository's history, against today's server."""

import subprocess
import sys

import pytest

from tests.harness.installation import ROOT
from tests.harness.people import texts
from tests.harness.services import installed
from tests.runner.runners import ACP, answers, next_from

RELEASE = "7bba3bd"


@pytest.fixture
def released(tmp_path_factory):
    """The folder that holds its packages."""
    folder, git = tmp_path_factory.mktemp("released"), [installed("git"), "-C", ROOT]
    packed = subprocess.run([*git, "archive", RELEASE, "server", "store"], capture_output=True)
    if packed.returncode:
        pytest.xfail(f"this copy of the repository lacks the commit {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return folder


async def test_it_works_and_todays_answers_nothing_again(people, install, runners, team, released):
    ann, bot, group = team
    settings = {"MOOTHALL_URL": bot.url, "MOOTHALL_API_KEY": bot.key, "PYTHONPATH": str(released)}
    program = "import server.cli, server.client.runner.place; server.cli.main()"
    old = install(**settings).launch([sys.executable, "-c", program, "run", *ACP])
    socket, request = await ann.socket(), await ann.say(group, "@all tool")
    await ann.say(group, "allow", reply_to_seq=(await next_from(bot, socket))["seq"])
    _, reply = await answers(bot, ann, group, 2)
    assert (texts([reply]), "turn_id" in reply) == (["id-allow_once"], False)
    old.kill()
    await bot.sync()
    # As if it had been killed before its acknowledgements were stored.
    people.installation.sql(
        f"UPDATE memberships SET delivered_seq = {request['seq'] - 1}, acked_ranges = '[]' "
        f"WHERE conversation_id = '{group}'"
    )
    assert "@all tool" in await bot.owed_texts()
    runner = await runners.start(bot, *ACP)
    await ann.say(group, "@all next")
    assert texts(await answers(bot, ann, group, 3))[-1] == "re: next"
    assert len(runner.prompts) == 1
