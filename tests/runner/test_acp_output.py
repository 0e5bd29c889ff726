"""What untidy agents send, and what becomes of it in the reply and in the record."""

import base64
from pathlib import Path

import pytest

from server.output import qr
from tests.harness.backends import on_one_store
from tests.harness.installation import FORKED, MOOTHALL, altered
from tests.runner.runners import ACP, COMMAND, answers, last_turn

pytestmark = on_one_store

PICTURE = qr.png("a picture", 64)


async def test_the_record_has_thoughts_the_plan_calls_and_each_turns_cost(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    work = """
        for piece in ("Let me ", "see"):
            update("agent_thought_chunk", content=block(piece))
        for status in ("pending", "completed"):
            update("plan", entries=[{"content": "Test", "priority": "high", "status": status}])
        update("tool_call", toolCallId="a", title="pytest", rawInput={"cwd": "/wrong"})
        result = {"output": "10%\\r\\x1b[31mno tests ran\\x1b[0m", "exit_code": 5}
        update("tool_call_update", toolCallId="a", status="completed", rawOutput=result)
        update("tool_call", toolCallId="a", title="the same id again", status="completed")
        update("some_future_kind")
        update("usage_update", used=1, size=2, cost={"amount": 0.25 * turns**2, "currency": "USD"})
        say("<think>I could ask @all</think>Over to @pal", messageId="1")
        say("Tests are green.", messageId="2")
    """
    runner.script(work)
    for cost in (0.25, 0.75):
        assert await talk.ask("@all script") == "Over to @pal\n\nTests are green."
        assert (await talk.turn())["usage"]["cost_usd"] == cost
    assert await talk.steps("kind", "status", "input", "output") == [
        ("thought", "done", None, "Let me see"),
        ("plan", "done", None, None),
        ("tool", "failed", {"cwd": "/wrong"}, "no tests ran\n[exit status 5]"),
        ("tool", "done", None, None),
        ("thought", "done", None, "I could ask @all"),
    ]


async def test_a_pass_in_any_dress_posts_nothing(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    for count, text in enumerate(("PASS.", "**PASS**", "<think>Nothing new</think>\nPASS"), 1):
        runner.script(f"say({text!r})")
        await talk.say("@all script")
        await runner.logs("nothing to say", count)


async def test_files_go_both_ways(runners, talk, tmp_path):
    ann = talk.person
    runner = await runners.start(talk.agent, *ACP, "sees")
    for file in (runner.directory / "report.md", runner.directory / ".env", tmp_path / "outside"):
        file.write_text(f"In {file.name}")
    (runner.directory / "link").symlink_to(tmp_path / "outside")
    runner.script(f"""
        def give(**block):
            update("agent_message_chunk", content=block)
        give(type="image", mimeType="image/png", data={base64.b64encode(PICTURE).decode()!r})
        give(type="resource", resource={{"uri": "mem://a/notes.txt", "text": "Notes"}})
        give(type="resource_link", name="report", uri=Path("report.md").absolute().as_uri())
    """)
    picture = await ann.upload(PICTURE, filename="a.png", content_type="image/png")
    await talk.say(None, content={"text": "@all script", "attachment_id": picture})
    posted = [each["content"] for each in await answers(talk.agent, ann, talk.group, 3)]
    assert runner.prompts[0].endswith("\nimage")
    assert f"send {talk.group} --file PATH" in runner.prompts[0]
    files = [(await ann.download(each["attachment_id"])).content for each in posted]
    assert files == [PICTURE, b"Notes", b"In report.md"]

    links = [".env", "link", (tmp_path / "outside").as_uri(), "http://127.0.0.1:1/page"]
    runner.script(f"""
        for uri in {links}:
            update("agent_message_chunk", content=dict(type="resource_link", name=uri, uri=uri))
    """)
    await talk.say("@all script")
    *_, last = await answers(talk.agent, ann, talk.group, 4)
    assert last["content"] == {"text": "\n\n".join(links)}


async def test_the_preview_of_a_long_reply_closes_its_fence_and_wakes_the_same(runners, talk):
    runner = await runners.start(talk.agent, *ACP)
    runner.script(f'say("```\\n" + "@all code\\n" * 28_000 + "```\\nSee, @{talk.person.handle}")')
    await talk.say("@all script")
    reply = await talk.hear()
    assert reply["content"]["text"].count("```") == 2
    assert reply["context"]["mentions"] == [talk.person.handle]
    whole = await talk.person.download(reply["content"]["attachment_id"])
    assert len(whole.content) > 280_000


async def test_a_terminal_title_before_the_first_message_is_skipped(runners, talk):
    await runners.start(talk.agent, *ACP, "title")
    assert await talk.ask("@all hello") == "re: hello"


@pytest.mark.parametrize(
    ("flag", "why"),
    [("version-2", "does not speak version 1 of ACP"), ("mute", "did not answer `initialize`")],
)
async def test_an_agent_that_cannot_start_fails_its_turn_and_says_why(runners, talk, flag, why):
    sooner = "from moothall._runner.agents.acp import connection; connection.ANSWER_SECONDS = 3"
    command = altered(sooner) if flag == "mute" else FORKED
    runner = await runners.start(talk.agent, *ACP, flag, command=command)
    assert why in await talk.ask("@all hello")
    assert (len(runner.pids), runner.jobs) == (1, [])


async def test_a_command_gets_its_role_and_its_standard_error_is_a_step(people, runners, talk):
    [guest] = people("guest")
    await talk.person.add(talk.group, guest)
    script = r"grep -c 'You test things'; printf '1%%\r99%%\rwarning\n' >&2; printf 'a\rb'"
    runner = await runners.start(
        talk.agent, "--instructions", "You test things.", "sh", "-c", script
    )
    assert await talk.ask("@all hello") == "1\nb"
    assert await talk.steps("title", "output") == [("Standard error", "warning\n")]
    assert "warning" not in str(await last_turn(guest, talk.agent))
    runner.kill()
    runner = await runners.start(talk.agent, "--instructions", "You test things.", *COMMAND)
    await talk.ask("@all hello")
    assert runner.prompts[0]["instructions"] == "You test things."


def peak_bytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
@pytest.mark.parametrize(("calls", "size"), [(5000, 40_000), (1, 200_000_000)])
async def test_200_mb_of_output_fit_in_150_mb_of_memory(runners, talk, calls, size):
    runner = await runners.start(talk.agent, *ACP, command=MOOTHALL)
    runner.script(f"""
        output = content("start " + "a line of output\\n" * ({size} // 17) + "end")
        for n in range({calls}):
            update("tool_call", toolCallId=str(n), title=f"call {{n}}", rawInput={{"n": n}})
            status = "failed" if n % 1000 == 999 else "completed"
            update("tool_call_update", toolCallId=str(n), status=status, content=output)
        say("Finished")
    """)
    assert await talk.ask("@all script") == "Finished"
    assert peak_bytes(runner.process.pid) < 150e6
    steps = (await talk.turn())["steps"]
    for step in (steps[0], steps[-1]):
        assert step["output"].startswith("start ")
        assert step["output"].endswith("end")
        assert "left out" in step["output"]
    if calls > 1:
        titles = [each["title"] for each in steps]
        assert titles[899:902] == [
            *("call 899", "4,080 steps are left out here, of which 4 failed", "call 4980")
        ]
        assert (titles[-1], steps[-1]["status"]) == ("call 4999", "failed")
