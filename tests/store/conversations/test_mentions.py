import pytest
from hypothesis import given
from hypothesis import strategies as st

from store.conversations.mentions import MAX_MENTIONS, mentions_in
from store.people.agents import is_valid_handle

MENTION = [
    *("> ```\n> log\n\n@coder", "- it`s\n- @coder see `x`", "awww.@coder", "1. a\n\n    @coder"),
    *("@coder", "@Coder, hi", "hi @coder.", "(@coder)", "<@coder>", "@coder's", "@coder--now"),
    *(
        "请@coder看一下",
        "@coderさん",
        "@coder님",
        "สวัสดี@coder",
        "ל@coder",
        "\uff20coder",
        "👋️@coder",
    ),
    *(
        "_@coder_",
        "__@coder__",
        "**@coder**",
        "~~@coder~~",
        "> @coder",
        "[@coder](https://a.example)",
    ),
    *(
        "\x1b[1m@coder\x1b[0m",
        "@\u2068coder\u2069",
        "a ` b @coder",
        "`a` @coder `b`",
        "`a\n\n@coder`",
    ),
    *(
        "```\ncode\n```\n@coder",
        "```inline``` @coder",
        "\\`@coder\\`",
        "https://a.example\uff0c@coder",
    ),
    *("[a](https://a.example),@coder", "```\r\ncode\r\n```\r\n@coder", "@coder.Please look"),
]
NO_MENTION = [
    *("text\n\n    @coder\n    def f(): ...", "> ```\n> @coder\n> ```"),
    *("`@coder`", "`` ` @coder ``", "```python\n@coder\ndef f(): ...\n```", "~~~\n@coder\n~~~"),
    *("````\n```\n@coder\n````", "- ```\n  @coder\n  ```", "```\n@coder", "`a\n@coder`"),
    *("npm i @coder/sdk", "node_modules/@coder", "@coder/*", "https://blog.example/@coder/post"),
    *(
        "https://a.example/?u=x+@coder",
        "blog.example/@coder",
        "www.a.example#@coder",
        "--user=@coder",
    ),
    *("me@coder.example", "josé@coder", "иван@coder", "用户@coder.cn", "me_@coder", "pkg@coder"),
    *(
        "@coder@social.example",
        "@coder.route('/')",
        "@coder_bot",
        "@coderé",
        "@cod\u0435r",
        "@@coder",
    ),
    *("\\@coder", "@\u200bcoder", "@ab", "@" + "a" * 31, "@\u212aoder"),
]

handles = st.from_regex(r"[a-z][a-z0-9]{2,8}(-[a-z0-9]{1,8})?", fullmatch=True)
awkward = st.lists(st.sampled_from([*"@`~_/\\-. \n请é", "```", "abc", "\x1b[", "://"])).map("".join)


@pytest.mark.parametrize("text", MENTION)
def test_a_mention(text):
    assert mentions_in(text) == ["coder"]


@pytest.mark.parametrize("text", NO_MENTION)
def test_no_mention(text):
    assert mentions_in(text) == []


@given(st.lists(handles, min_size=1), st.sampled_from([" ", ", ", "\n", "/", "和", "、"]))
def test_a_list_of_handles_is_found_once_each_and_in_order(names, between):
    assert mentions_in(between.join(f"@{name}" for name in names)) == list(dict.fromkeys(names))


@given(awkward | st.text())
def test_only_valid_handles_are_found_and_none_inside_a_fence(text):
    assert all(map(is_valid_handle, mentions_in(text)))
    fence = "`" * (text.count("`") + 3)
    assert mentions_in(f"@before\n{fence}\n{text}x \x07\n{fence}\n@after") == ["before", "after"]


def test_there_is_a_bound():
    assert len(mentions_in(" ".join(f"@agent{n}" for n in range(500)))) == MAX_MENTIONS


@pytest.mark.parametrize(
    "unit", ["@", "@a", "_", "`", "` ", "\n", "- ", "://", "\x1b]", "@abc/", "\n> ```\na", "-a"]
)
def test_a_text_far_over_the_size_limit_does_not_hang(unit):
    """In quadratic time, each of these would take hours."""
    assert mentions_in(f"@coder @a{unit * 500_000}é")[0] == "coder"
