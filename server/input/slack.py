"""A Slack message as Markdown: its `text`, `blocks` and `attachments`.

Tools send all sorts, so a part of an unexpected shape is passed over and is no error.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from server.input import mrkdwn
from server.input.mrkdwn import link
from store.conversations.mentions import mentions_in

MAX_DEPTH = 8

Json = dict[str, Any]

_DIVIDER = "---"
_STYLES = {"code": "`", "bold": "**", "italic": "_", "strike": "~~"}


def as_markdown(message: Json) -> str:
    text = text_in(message, "text")
    text = mrkdwn.unescaped(text) if message.get("mrkdwn") is False else mrkdwn.as_markdown(text)
    attachments = map(_attachment, _objects_in(message, "attachments"))
    each_block = [_block(each) for each in _objects_in(message, "blocks")]
    blocks = _paragraphs(each_block)
    if not all(each_block) or set(each_block) == {_DIVIDER}:  # the text may be all that says it
        text = _paragraphs([text, blocks])
    elif blocks:
        # Beside blocks, Slack shows the text only in a notification. Its mentions still count.
        shown = mentions_in(blocks)
        missing = [f"@{each}" for each in mentions_in(text) if each not in shown]
        text = _paragraphs([" ".join(missing), blocks])
    return _paragraphs([text, *attachments])


def text_in(part: Json, name: str) -> str:
    value = part.get(name)
    return str(value) if type(value) in (str, int, float) else ""


def bold(text: str) -> str:
    return f"**{text.strip()}**" if text.strip() else ""


def _objects_in(part: Json, name: str) -> list[Json]:
    value = part.get(name)
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n\n".join(each.strip("\n") for each in texts if each.strip())


def _lines(texts: Iterable[str]) -> str:
    return "\n".join(each for each in texts if each.strip())


def _attachment(part: Json) -> str:
    def marked(name: str, within: Json = part) -> str:
        return mrkdwn.as_markdown(text_in(within, name))

    def linked(label: str, url: str) -> str:
        return link(marked(label), text_in(part, url)) if marked(label) else ""

    fields = [
        ": ".join(
            filter(None, [bold(mrkdwn.unescaped(text_in(each, "title"))), marked("value", each)])
        )
        for each in _objects_in(part, "fields")
    ]
    lines = [
        linked("author_name", "author_link"),
        bold(linked("title", "title_link")),
        marked("text"),
        *fields,
        _blocks(part),
        link("", text_in(part, "image_url")),
        _inline(part, "actions", " · "),
    ]
    shown = _lines([marked("pretext"), *lines]) or marked("fallback")
    return _lines([shown, marked("footer")])


def _blocks(part: Json) -> str:
    return _paragraphs(map(_block, _objects_in(part, "blocks")))


def _block(block: Json) -> str:
    match block.get("type"):
        case "divider":
            return _DIVIDER
        case "header":
            return bold(_inline(block, "text"))
        case "markdown":
            return text_in(block, "text")
        case "image":
            return _element(block)
        case "rich_text":
            return _paragraphs(_rich(each, 0) for each in _objects_in(block, "elements"))
    parts = ("text", ""), ("fields", "\n"), ("elements", " · "), ("accessory", "")
    return _lines(_inline(block, name, between) for name, between in parts)


def _inline(part: Json, name: str, between: str = "") -> str:
    if text := text_in(part, name):
        return mrkdwn.as_markdown(text)
    return between.join(filter(None, map(_element, _objects_in(part, name))))


def _element(element: Json) -> str:
    """A button that is no link would need an app behind it, and is left out."""
    match element.get("type"):
        case "plain_text":
            return mrkdwn.unescaped(text_in(element, "text"))
        case "image":
            return link(text_in(element, "alt_text"), text_in(element, "image_url"))
        case "button":
            labels = [text_in(each, "text") for each in [element, *_objects_in(element, "text")]]
            url = text_in(element, "url")
            return link("".join(labels), url) if url else ""
    return mrkdwn.as_markdown(text_in(element, "text"))


def _rich(part: Json, depth: int) -> str:
    inner = _objects_in(part, "elements") if depth < MAX_DEPTH else []
    match part.get("type"):
        case "rich_text_section":
            return "".join(_rich(each, depth + 1) for each in inner)
        case "rich_text_list":
            return _lines(_items(part, [_rich(each, depth + 1) for each in inner]))
        case "rich_text_quote":
            return re.sub(r"(?m)^", "> ", "".join(_rich(each, depth + 1) for each in inner))
        case "rich_text_preformatted":
            code = "".join(text_in(each, "text") or text_in(each, "url") for each in inner)
            return f"```\n{code}\n```"
    return _rich_word(part)


def _items(listed: Json, texts: list[str]) -> Iterator[str]:
    for number, text in enumerate(texts, 1):
        yield f"{number}. {text}" if listed.get("style") == "ordered" else f"- {text}"


def _rich_word(part: Json) -> str:
    match part.get("type"):
        case "link":
            return link(text_in(part, "text"), text_in(part, "url"))
        case "emoji":
            return f":{text_in(part, 'name')}:"
        case "user":
            return f"@{text_in(part, 'user_id')}"
        case "broadcast":
            return "@all"
    text = text_in(part, "text") or text_in(part, "fallback")
    marked = words = text.strip()
    for style in _objects_in(part, "style")[:1] if words else ():
        for name, mark in _STYLES.items():
            marked = f"{mark}{marked}{mark}" if style.get(name) else marked
    return text.replace(words, marked, 1)
