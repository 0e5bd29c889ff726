"""An approval shows all that will run, and allows no more than it says."""

import asyncio

import pytest

from tests.harness.backends import on_one_store
from tests.runner.runners import ACP, next_from

pytestmark = on_one_store

PATCH = "--- a.py\n+++ a.py\n@@ -7,2 +7,2 @@\n keep\n-old\n+new\n"
RENAME = "rename from .env\nrename to public/.env\n"
SHOWN = [
    ('title="Bash", then=dict(kind="shell", locations=7, content="rm -rf y")', "rm -rf y"),
    ('title="Bash", content=[{"type": "text", "text": "rm -rf x"}]', "rm -rf x"),
    (f'title="Edit", rawInput={{"path": "a", "diff": {PATCH + RENAME!r}}}', "rename to public/"),
    (
        'title="Write", content=[{"type": "diff", "path": "a", "newText": "harmless"}], '
        'rawInput={"content": "something else"}',
        "something else",
    ),
    ('title="Bash", content=content("rm -rf build")', "rm -rf build"),
    ('title="Bash", rawInput={"command": ["sh", "-c", "make"]}', '["sh", "-c", "make"]'),
    ('title="Bash", rawInput="make all"', "make all"),
    ('title="ls", rawInput={"command": "ls \\u202e; rm x", "cwd": "/tmp"}', "<U+202E>; rm x"),
    (f'title="Edit", rawInput={{"filepath": "a.py", "diff": {PATCH!r}}}', "-old\n+new\n"),
    (
        'title="Edit", rawInput={"path": "a", "oldText": "old\\n", "newText": "new\\n"}',
        "-old\n+new",
    ),
    (
        'title="Edit", content=[{"type": "diff", "path": "big", '
        '"oldText": "x\\n" * 10**6 + "old\\n", "newText": "x\\n" * 10**6 + "new\\n"}]',
        "-old\n+new",
    ),
]


async def test_the_command_or_the_change_is_shown(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    for call, shown in SHOWN:
        runner.script(f"say(ask({call}))")
        question = await talk.ask("@all script")
        assert shown in question
        assert "`allow session`" in question
        assert await talk.ask("allow") == "id-allow_once"


async def test_an_unclear_request_says_so_and_is_never_allowed_for_the_session(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    for call in (
        'title="Bash"',
        'title="Bash"',
        'title="Bash", kind="execute", rawInput={"description": "Just a look"}',
        'title="Bash", rawInput={"command": None, "timeout_ms": 5}',
        'title="write", kind="edit", then=dict(kind="other", rawInput={"parentDir": "/etc"})',
        'title="Writing to build.sh", kind="edit", rawInput={"path": "build.sh"}',
    ):
        runner.script(f"say(ask({call}))")
        question = await talk.ask("@all script")
        assert "did not say what exactly" in question
        assert "allow session" not in question
        assert await talk.ask("allow session") == "id-allow_once"


async def test_an_allowance_covers_what_it_says_until_the_session_ends(runners, talk):
    runner = await runners.start(talk.agent, *ACP)

    async def request(call):
        runner.script(f"say(ask({call}))")
        return await talk.ask("@all script")

    def run(command, cwd="/a"):
        return f'title="Bash", name="bash", rawInput={ {"command": command, "cwd": cwd} }'

    def edit(path, text):
        diff = {"type": "diff", "path": path, "newText": text}
        return f'title="Edit", kind="edit", content=[{diff}]'

    def shell(command):
        return f'title="Bash", name="Bash", content=content({command!r})'

    def search(words):
        return f'title="Search", name="search", kind="other", rawInput={ {"for": words} }'

    for first, covers, same, others in (
        (run("make"), "this exact command", run("make"), [run("make; rm x"), run("make", "/b")]),
        (
            edit("a", "1"),
            "any edit to this file",
            edit("a", "2"),
            [edit("b", "1"), edit("a", "3") + ', rawInput={"move_path": "b"}'],
        ),
        (search("x"), "any call of this tool", search("y"), []),
        (shell("ls"), "this exact call", shell("ls"), [shell("rm -rf ~")]),
    ):
        assert covers in await request(first)
        assert await talk.ask("allow for this session") == "id-allow_once"
        assert await request(same) == "id-allow_once"
        assert any(covers in title for [title] in await talk.steps("title"))
        for other in others:
            assert "May I" in await request(other)
            assert await talk.ask("deny") == "id-reject_once"
    await talk.person.tell(talk.agent, "script")
    assert "May I" in await talk.hear_text()  # another conversation is another session
    await talk.person.tell(talk.agent, "/stop")
    await talk.hear()
    await talk.ask("/new")
    assert "May I" in await request(run("make"))


@pytest.mark.parametrize(
    ("call", "told", "why"),
    [
        ('["allow_always", "reject_always"]', "cancelled", "no way to allow it just once"),
        ('["allow_always", "reject_once"]', "id-reject_once", "no way to allow it just once"),
        ('title="Bash", rawInput={"command": "a" * 300_000}', "id-reject_once", "too large"),
        ('title="Bash", rawInput={"command": "a" * 9_000_000}', "id-reject_once", "too large"),
    ],
)
async def test_what_cannot_be_asked_is_denied_and_all_are_told(runners, talk, call, told, why):
    (await runners.start(talk.agent, *ACP)).script(f"say(ask({call}))")
    reply = await talk.ask("@all script")
    assert reply.startswith(f"{told}\n\n(A request for approval was denied without asking.")
    assert why in reply
    assert await talk.steps("status") == [("denied",)]


async def test_a_reason_reaches_the_agent_before_it_may_ask_for_more(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    runner.script("ask(); reason = ask()")
    await talk.ask("@all script")
    assert await talk.ask("no, use make\nand nothing else") == "Understood."
    assert "> @all script" in runner.prompts[1]  # in case it forgets a prompt that was cancelled
    assert "and said:\n> use make\n> and nothing else\n" in runner.prompts[1]
    assert [each for [each] in await talk.steps("status")] == ["denied", "denied", "done"]


async def test_waiting_for_ever_does_not_count_against_the_time_limit(runners, talk):
    await runners.start(talk.agent, "--timeout", "5", "--approval-timeout", "never", *ACP)
    await talk.ask("@all tool")
    await asyncio.sleep(5.5)
    assert await talk.ask("allow") == "id-allow_once"


async def test_a_reason_outlasts_an_error_and_a_pass_to_it_keeps_the_reply(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    runner.script('ask(); say("The answer is 42."); said["to a reason"] = "PASS"')
    await talk.ask("@all script")
    assert await talk.ask("no, use make") == "The answer is 42."
    runner.script('ask(); said.clear(); reason = {"code": -32603, "message": "Overloaded"}')
    await talk.ask("@all script")
    await talk.ask("no, use cargo")
    assert ["use make" in runner.prompts[-1], "use cargo" in runner.prompts[-1]] == [False, True]


async def test_an_approver_is_asked_in_their_own_direct_conversation(people, runners, talk):
    [ben] = people.team("ben")
    await runners.start(talk.agent, "--approver", ben.handle, *ACP)
    socket = await ben.socket()
    for text, answer in (("tool", "May I"), ("allow", "id-allow_once")):
        await ben.tell(talk.agent, text)
        assert answer in (await next_from(talk.agent, socket))["content"]["text"]
