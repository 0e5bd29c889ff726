"""Names and previews, as people see them."""

import pytest
import regex
from hypothesis import given
from hypothesis import strategies as st

from store.text import shortened, without_escapes
from tests.harness.people import invalid_field

FLAG, FAMILY = "🇩🇪", "👨\u200d👩\u200d👧\u200d👦"
SCOTLAND = "🏴\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f"


@given(
    st.lists(st.sampled_from(["a", FLAG, FAMILY, "e\u0301", "👍🏽", "\r\n"])), st.integers(7, 30)
)
def test_a_text_is_cut_after_the_last_whole_character_that_fits(characters, limit):
    text = "".join(characters)
    ends = [0, *(each.end() for each in regex.finditer(r"\X", text))]
    assert shortened(text, limit) == text[: max(end for end in ends if end <= limit)]


@pytest.mark.parametrize(
    "code",
    ["\x1b[1;38;5;9m", "\x1b[?25l", "\x9b0m", "\x1b]8;;https://a.example\x1b\\", "\x1b(B", "\x1b7"],
)
def test_a_terminal_code_is_seen_through(code):
    assert without_escapes(f"a{code}b") == "ab"


async def test_a_preview_has_no_codes_and_no_half_character(alice, group):
    for character in (FLAG, FAMILY):
        sent = await alice.say(group, f"\x1b[31m{'a' * 199}\x1b[0m{character}")
        assert sent["content"]["text"].startswith("\x1b[31m")
        assert (await alice.get("/conversations"))[0]["last_message_preview"] == "a" * 199


async def test_a_name_is_trimmed_and_has_something_to_see(alice, group):
    for blank in ("\u200b", " \u2060\ufeff", "\u3164", "\u2800", "\u00a0\u200e", "\ufe0f"):
        assert invalid_field(await alice.request("POST", "/groups", {"name": blank})) == "name"
        response = await alice.request("PATCH", "/agents/me", {"display_name": blank})
        assert invalid_field(response) == "display_name"
    for name in ("Two words", "❤️", SCOTLAND):
        assert (await alice.change(group, name=f" \u3000{name}\u200b "))["name"] == name
