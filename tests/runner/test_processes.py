"""Nothing that an agent starts outlives a stop, a timeout or the runner, however it hides."""

import os
import shutil
import signal
import sys

import pytest

from tests.harness.backends import on_one_store
from tests.runner.runners import ACP, COMMAND, eventually

pytestmark = [on_one_store, pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")]

JOBS = """
    timeout 100 sh -c 'sleep 600; true' &
    (setsid sh -c "trap '' TERM; exec sleep 600" &)
    (env -i nohup setsid sleep 600 &) > /dev/null 2>&1
    wait
"""


def sleepers(runner):
    return runner.jobs.count("sleep 600")


@pytest.mark.parametrize("kind", ["command", "acp"])
@pytest.mark.parametrize("end", ["stop", "timeout", "SIGINT", "SIGKILL"])
async def test_all_descendants_end(runners, talk, kind, end):
    limit = ["--timeout", "5"] if end == "timeout" else []
    runner = await runners.start(
        talk.agent, *limit, *(ACP if kind == "acp" else ["sh", "-c", JOBS])
    )
    runner.script(
        f"subprocess.Popen({JOBS!r}, shell=True); until_cancelled(); reason = 'cancelled'"
    )
    await talk.say("@all script")
    await eventually(lambda: sleepers(runner) == 3, "the jobs")
    if end.startswith("SIG"):
        os.kill(runner.process.pid, getattr(signal, end))
        await eventually(lambda: not runner.jobs, "the end of every process")
        return
    said = await talk.ask("/stop") if end == "stop" else await talk.hear_text()
    assert ("Stopped." if end == "stop" else "longer than 5 seconds") in said
    assert len(runner.jobs) == (kind == "acp")
    if kind == "acp":
        assert await talk.ask("@all count") == "turn 2"


async def test_what_a_finished_command_has_detached_lives_until_the_runner_ends(runners, talk):
    detach = "mkfifo up; setsid sh -c 'echo > up; exec sleep 600' & read _ < up; echo Started"
    runner = await runners.start(talk.agent, "sh", "-c", detach)
    assert await talk.ask("@all go") == "Started"  # though the job still holds standard output
    assert sleepers(runner) == 1
    os.kill(runner.process.pid, signal.SIGINT)
    await eventually(lambda: not runner.jobs, "the job's end")


@pytest.mark.parametrize("agent", [COMMAND, ACP], ids=["command", "acp"])
async def test_it_works_in_a_directory_that_is_removed_and_made_again(runners, talk, agent):
    runner = await runners.start(talk.agent, *agent)
    await talk.ask("@all one")
    log = runner.directory.parent / "log"
    log.hardlink_to(runner._log_file)
    runner._log_file = log
    shutil.rmtree(runner.directory)
    assert await talk.ask("@all two") == "I could not answer: my working directory is missing."
    await talk.hear()
    runner.directory.mkdir()
    assert await talk.ask("@all three") == "re: three"
    assert len(runner.prompts) == 1


async def test_a_stop_between_turns_ends_what_they_have_left(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    runner.script('subprocess.Popen(["sleep", "600"]); say("Started")')
    await talk.ask("@all script")
    await eventually(lambda: sleepers(runner), "the job")
    await talk.say("/stop")
    assert await talk.ask("@all count") == "turn 2"
    assert not sleepers(runner)
