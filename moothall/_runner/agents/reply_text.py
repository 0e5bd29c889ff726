"""Telling an agent's reply from what else it prints: its thinking, and the word for no reply."""

import re
from itertools import islice

from moothall._runner import markdown
from moothall._runner.agents import terminal
from moothall._runner.agents.prompt import PASS

_MAX_TAGS = 200  # that are looked at, since each takes a pass over the text before it
_NAMES = ("think", "thinking", "thought", "reasoning")
_TAG = re.compile(rf"<(/?)({'|'.join(_NAMES)})>", re.IGNORECASE)
_AROUND_PASS = " \t\r\n.!*_`\"'()[]\u201c\u201d\u3002"


def split(output: str) -> tuple[str, list[str]]:
    """The reply, and the thoughts that were in tags."""
    text = terminal.as_shown(output).encode(errors="replace").decode()
    reply, thoughts, start = "", list[str](), 0
    for tag in islice(_TAG.finditer(text), _MAX_TAGS):
        if tag.start() < start or _ends_in_code(before := reply + text[start : tag.start()]):
            continue
        if span := _thought_at(text, tag, before, is_first=not thoughts):
            thoughts.append(text[span[0] : span[1]].strip())
            reply, start = "" if tag[1] else before, span[2]
    reply += text[start:]
    return (reply.strip() if thoughts else reply.lstrip("\r\n").rstrip()), thoughts


def is_pass(reply: str) -> bool:
    return reply.strip(_AROUND_PASS) == PASS


def as_draft(output: str) -> str:
    """Empty, while it may yet turn out to be no reply."""
    reply, _ = split(output)
    may_be_a_tag = any(f"<{name}>".startswith(reply.lower()) for name in _NAMES)
    return "" if may_be_a_tag or PASS.startswith(reply.strip(_AROUND_PASS)) else reply


def _thought_at(
    text: str, tag: re.Match[str], before: str, *, is_first: bool
) -> tuple[int, int, int] | None:
    """Where it starts, where it ends, and where the reply goes on."""
    starts_a_line = not before.rpartition("\n")[2].strip()
    if tag[1]:  # some models' templates hold the opening tag
        stands_apart = starts_a_line or text.startswith("\n", tag.end())
        return (0, tag.start(), tag.end()) if is_first and stands_apart else None
    if closing := re.compile(f"</{tag[2]}>", re.IGNORECASE).search(text, tag.end()):
        return tag.end(), closing.start(), closing.end()
    return (tag.end(), len(text), len(text)) if starts_a_line else None


def _ends_in_code(text: str) -> bool:
    in_a_span = text.rpartition("\n")[2].count("`") % 2 == 1
    return in_a_span or markdown.closed(text) != text
