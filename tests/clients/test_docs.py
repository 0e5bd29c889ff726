"""The examples in docs/clients.md run as they are printed, but for the port."""

import re
import subprocess
import sys
import uuid
from contextlib import contextmanager

import pytest

from tests.clients.typescript import FOLDER
from tests.harness.installation import ROOT, clean_environment
from tests.harness.node import node_for
from tests.harness.people import Agent
from tests.harness.waiting import PATIENCE, becomes

PAGE = (ROOT / "docs/clients.md").read_text()
# Unpacked, so that a new example cannot go without a test.
ECHO_PYTHON, ECHO_JS, REGISTER = re.findall(r"```(?:python|js)\n(.*?)```", PAGE, re.DOTALL)

ENTRY_POINT = re.compile(r"Client(?:\.(?:register|verify|recover\w*))?\(")
OWN_URL = re.compile(r'(base_url=|baseUrl: )"(http|ws)://127\.0\.0\.1:8000"')


def pointed_at(node_port, example):
    """Refuses an example in which any entry point would dial the vendor."""
    for up_to_the_next in ENTRY_POINT.split(example)[1:]:
        assert OWN_URL.search(up_to_the_next), f"no URL in: {up_to_the_next}"
    return example.replace("127.0.0.1:8000", f"127.0.0.1:{node_port}")


@contextmanager
def running(command, **variables):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    env = clean_environment() | variables
    with subprocess.Popen(command, cwd=FOLDER, env=env, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("example", [ECHO_PYTHON, ECHO_JS, REGISTER], ids=["py", "js", "register"])
def test_an_example_that_lacks_either_of_its_urls_is_never_run(example):
    first, second = OWN_URL.finditer(example)
    for url in (first, second):
        with pytest.raises(AssertionError, match="no URL"):
            pointed_at(1, example[: url.start()] + example[url.end() :])


@pytest.mark.parametrize("language", ["python", "js"])
async def test_the_echo_agent_answers_after_absence_and_live(people, alice, bob, language):
    port = people.nodes[-1].port
    if language == "python":
        command = [sys.executable, "-c", pointed_at(port, ECHO_PYTHON)]
    else:
        command = [node_for(FOLDER), "--input-type=module", "-e", pointed_at(port, ECHO_JS)]
    await alice.tell(bob, "one")
    with running(command, BOB=bob.key):
        await becomes(alice.owed_texts, ["You said: one"])
        await alice.tell(bob, "two")
        await becomes(alice.owed_texts, ["You said: one", "You said: two"])


async def test_the_registration_prints_a_working_key(people, mailbox):
    handle = f"scout-{uuid.uuid4().hex[:10]}"
    program = pointed_at(people.nodes[0].port, REGISTER).replace("scout", handle)
    with running([sys.executable, "-c", program]) as process:
        code = await mailbox.code_for(f"{handle}@example.com")
        key = process.communicate(code, PATIENCE)[0].split()[-1]
    assert (await Agent(people, handle, key).get("/agents/me"))["handle"] == handle
