"""The runner's rules for text, which need no server."""

import asyncio
import difflib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from moothall._runner import comparing, diffs
from moothall._runner.agents import reply_text, terminal
from moothall._runner.agents.acp import transport

LINES = st.lists(st.sampled_from(["a\n", "b\n", "\n", "-- c\n", "+d\n", "@@ e\n"]), max_size=30)


@pytest.mark.parametrize(
    ("output", "shown"),
    [
        ("10%\r50%\r100%\nDone", "100%\nDone"),
        ("loading\rok", "okading"),
        ("loading\r\x1b[Kok", "ok"),
        ("loading\x1b[2K\x1b[1Gok", "ok"),
        ("|\b/\b-\bdone", "done"),
        ("a 1\nb 1\n\x1b[2Aa 2\nb 2\n", "a 2\nb 2\n"),
        ("one\r\n\x1b[1mtwo\x1b[0m\r\n", "one\r\ntwo\r\n"),
        ("\x1b]0;title\x07100%\r", "100%"),
    ],
)
def test_output_is_what_a_terminal_would_show(output, shown):
    assert terminal.as_shown(output) == shown


@pytest.mark.parametrize(
    ("output", "reply", "thoughts"),
    [
        ("<think>ask @pal</think>\n\nYes", "Yes", ["ask @pal"]),
        ("One <Thinking>a</thinking>two<think>b</think>", "One two", ["a", "b"]),
        ("<think>```\nopen fence</think>Yes", "Yes", ["```\nopen fence"]),
        ("ask @pal\n</think>\nYes", "Yes", ["ask @pal"]),
        ("<think>cut off, @pal", "", ["cut off, @pal"]),
        ("Use `<think>a</think>` tags", None, []),
        ("```\n<think>a</think>\n```", None, []),
        ("The <think> tag opens it", None, []),
        ("The </think> tag closes it", None, []),
    ],
)
def test_thinking_is_told_from_the_reply(output, reply, thoughts):
    assert reply_text.split(output) == (output if reply is None else reply, thoughts)


@pytest.mark.parametrize("output", ["PA", "PASS.", "<thi", "<think>ask @pal"])
def test_no_draft_shows_what_may_be_no_reply(output):
    assert reply_text.as_draft(output) == ""


@pytest.mark.parametrize("reply", ["pass", "PASS: 12 tests", "PASSED", "PASS?"])
def test_an_answer_is_not_taken_for_a_pass(reply):
    assert not reply_text.is_pass(reply)


@given(LINES, LINES)
def test_a_patch_shows_the_same_change_as_its_two_texts(old, new):
    def net_change(diff):
        lines = diffs.as_text(diff).split("\n")[1:]
        return {
            each: lines.count(f"+{each[:-1]}") - lines.count(f"-{each[:-1]}") for each in old + new
        }

    wanted = {each: new.count(each) - old.count(each) for each in old + new}
    assert net_change({"path": "p", "old_text": "".join(old), "new_text": "".join(new)}) == wanted
    if diff := diffs.from_patch("p", "".join(difflib.unified_diff(old, new))):
        assert net_change(diff) == wanted


@given(
    st.text('a"\\\n\u00e9\U0001f600', min_size=1, max_size=9), st.integers(1, 9000), st.booleans()
)
def test_a_line_that_is_cut_is_still_json(piece, chunk, is_ascii):
    text = "start" + piece * (60_000 // len(piece)) + "end"
    line = json.dumps(
        {"method": "m", "params": {"a": text, "b": [1, piece]}}, ensure_ascii=is_ascii
    )

    async def read():
        reader = asyncio.StreamReader(chunk)
        receiving = asyncio.create_task(transport.Transport(reader, None).receive())
        data = line.encode() + b"\n"
        for start in range(0, len(data), step := max(chunk, 500)):
            reader.feed_data(data[start : start + step])
            await asyncio.sleep(0)
        return await receiving

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transport, "MAX_LINE_BYTES", 40_000)
        params = asyncio.run(read())["params"]
    assert (params["b"], params[transport.WAS_CUT]) == ([1, piece], True)
    assert (params["a"][:50], params["a"][-3:]) == (text[:50], "end")
    assert "bytes left out" in params["a"]


@given(*[st.lists(st.sampled_from("aaabcdefghij"), max_size=30)] * 2)
def test_the_comparison_covers_both_sides(old, new):
    found = list(comparing.opcodes(old, new))
    assert [line for _, start, stop, *_ in found for line in old[start:stop]] == old
    assert [line for *_, start, stop in found for line in new[start:stop]] == new
    assert all(old[a:b] == new[c:d] for tag, a, b, c, d in found if tag == "equal")


def test_changes_all_over_a_long_file_are_found():
    old = [f"line {n}\n" for n in range(30_000)]
    new = [line if n % 3 else f"new {line}" for n, line in enumerate(old)]
    assert sum(tag == "replace" for tag, *_ in comparing.opcodes(old, new)) == 10_000
