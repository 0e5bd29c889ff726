from urllib.parse import urlencode

import pytest
from hypothesis import given
from hypothesis import strategies as st

from server.input import hook_bodies, mrkdwn, slack
from store.errors import Invalid

FORM = "application/x-www-form-urlencoded"


@pytest.mark.parametrize(
    ("body", "content_type", "text"),
    [
        ("Deploy finished", FORM, "Deploy finished"),
        ("exit=1 a+b 100% *x* <b>", FORM, "exit=1 a+b 100% *x* <b>"),
        ("[CI] {failed}", FORM, "[CI] {failed}"),
        ("text=a+b", "text/plain", "text=a+b"),
        ("text=a+b", FORM, "a b"),
        ('{"text": "*hi*"}', FORM, "**hi**"),
        ('{"text": "*hi*", "mrkdwn": false}', "text/plain", "*hi*"),
        ('{"text": 404}', "application/json", "404"),
        (urlencode({"payload": '{"text": "a+b & c"}'}), FORM, "a+b & c"),
        ('payload={"text": "a+b & 100%"}', FORM, "a+b & 100%"),
        ('{"attachments": [{"fallback": "Down"}]}', "", "Down"),
    ],
)
def test_each_way_of_posting(body, content_type, text):
    assert hook_bodies.text_of(body, content_type, "utf-8") == text


@pytest.mark.parametrize("body", ["", "{}", '{"text": ', '{"blocks": [7]}', "[1]", "oops"])
def test_json_with_nothing_to_show_is_refused(body):
    with pytest.raises(Invalid, match="body: "):
        hook_bodies.text_of(body, "application/json", "utf-8")


@pytest.mark.parametrize(
    ("given", "markdown"),
    [
        ("*a* _b_ ~c~ **d** 2*3*4 * e *", "**a** _b_ ~~c~~ **d** 2*3*4 * e *"),
        ("*<https://a.example/x_(y)|[1] z>*", r"**[\[1\] z](https://a.example/x_%28y%29)**"),
        (
            "<https://a.example/~a/~b~> https://a.example/~c~",
            "https://a.example/~a/~b~ https://a.example/~c~",
        ),
        ("<javascript:alert(1)|click> List<int>", "<javascript:alert(1)|click> List<int>"),
        ("<@U1|bob> <@ann> <#C1|ops> <!channel>", "@bob @ann #ops @all"),
        ("<!date^1392734382^{date}|February 18>", "February 18"),
        ("&amp;lt; &lt;@bob&gt;", "&lt; <@bob>"),
        ("`*a* &lt;` see ```*b*\n<!here>``` ok", "`*a* <` see \n```\n*b*\n<!here>\n```\n ok"),
        ("```python\nx = 1\n```", "```python\nx = 1\n```"),
    ],
)
def test_slacks_markup(given, markdown):
    assert mrkdwn.as_markdown(given) == markdown


def test_blocks_of_every_common_kind():
    def plain(text):
        return {"type": "plain_text", "text": text}

    def section(*words):
        return {"type": "rich_text_section", "elements": list(words)}

    bold = {"type": "text", "text": "Done ", "style": {"bold": True}}
    link = {"type": "link", "url": "https://a.example", "text": "log"}
    button = {"type": "button", "text": plain("Open"), "url": "https://b.example"}
    items = [section({"type": "text", "text": each}) for each in "ab"]
    blocks = [
        {"type": "section", "fields": [plain("*a*"), {"type": "mrkdwn", "text": "*b*"}]},
        {"type": "context", "elements": [plain("prod"), plain("eu")]},
        {"type": "actions", "elements": [button, {"type": "button", "text": plain("Retry")}]},
        {"type": "image", "image_url": "https://c.example/p.png", "alt_text": "Graph"},
        {"type": "rich_text", "elements": [section(bold, link)]},
        {"type": "rich_text", "elements": [{"type": "rich_text_list", "elements": items}]},
    ]
    assert slack.as_markdown({"blocks": blocks}).split("\n\n") == [
        "*a*\n**b**",
        "prod · eu",
        "[Open](https://b.example)",
        "[Graph](https://c.example/p.png)",
        "**Done** [log](https://a.example)",
        "- a\n- b",
    ]


NAMES = st.sampled_from(["type", "text", "blocks", "attachments", "elements", "fields", "style"])
TYPES = st.sampled_from(["header", "rich_text", "rich_text_list", "rich_text_section", "button"])
ANYTHING = st.recursive(
    st.none() | st.integers() | TYPES | st.text("*~`<>|@ a\n"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner),
)


@given(st.dictionaries(NAMES, ANYTHING))
def test_no_shape_of_message_is_an_error(message):
    assert isinstance(slack.as_markdown(message), str)


@pytest.mark.parametrize(
    ("blocks", "shown"),
    [
        ([{"type": "header", "text": "H"}, {"type": "table"}], "**H**"),
        ([{"type": "divider"}], "---"),
    ],
)
def test_the_text_stays_if_the_blocks_cannot_say_it(blocks, shown):
    assert slack.as_markdown({"text": "Failed", "blocks": blocks}) == f"Failed\n\n{shown}"
