"""Slack's own markup, as Markdown. Each step takes time in proportion to the text."""

import re
from urllib.parse import quote

_CODE = re.compile(r"```((?:[^`]|`(?!``))++)```|`[^`\n]++`")
_REFERENCE = re.compile(r"<([^<>|\s][^<>|\n]*+)(?:\|([^<>]*+))?>")
_URL = re.compile(r"(?:https?://|mailto:)\S+", re.IGNORECASE)
# A URL is matched first, so that the marks inside it stay.
_STYLED = re.compile(
    r"https?://[^\s*]++|(?<![\w*~\\])([*~])(?![\s*~])((?:(?!\1).)++)(?<!\s)\1(?![\w*~])"
)
_ESCAPE = re.compile(r"&(amp|lt|gt);")
_ESCAPED = {"amp": "&", "lt": "<", "gt": ">"}
_EVERYONE = ("!channel", "!here", "!everyone")


def as_markdown(text: str) -> str:
    parts, start = [], 0
    for code in _CODE.finditer(text):
        parts.append(_prose(text[start : code.start()]))
        parts.append(unescaped(code[0] if code[1] is None else _fenced(text, code)))
        start = code.end()
    return "".join([*parts, _prose(text[start:])])


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: _ESCAPED[found[1]], text)


def link(label: str, url: str) -> str:
    if not _URL.fullmatch(url):
        return label
    url = quote(url, safe="%/:?#@!$&'*+,;=~")
    label = re.sub(r"[\[\]\\]", r"\\\g<0>", label)
    return f"[{label}]({url})" if label else url


def _fenced(text: str, code: re.Match[str]) -> str:
    """In Markdown, each fence needs a line of its own."""
    before = "" if text[max(code.start() - 1, 0) : code.start()] in ("", "\n") else "\n"
    after = "" if text[code.end() : code.end() + 1] in ("", "\n") else "\n"
    if not before and re.match(r"\w*\n", code[1]) and code[1].endswith("\n"):
        return code[0] + after  # it is Markdown already, and may name a language
    lines = code[1].strip("\n")
    return f"{before}```\n{lines}\n```{after}"


def _prose(text: str) -> str:
    return unescaped(_REFERENCE.sub(_referred_to, _STYLED.sub(_styled, text)))


def _styled(found: re.Match[str]) -> str:
    return f"{found[1] * 2}{found[2]}{found[1] * 2}" if found[1] else found[0]


def _referred_to(reference: re.Match[str]) -> str:
    target, label = reference[1], reference[2] or ""
    if _URL.fullmatch(target):
        return link(label, target)
    if target in _EVERYONE:
        return "@all"
    if target[0] in "@#":
        return target[0] + (label or target[1:]).lstrip("@#")
    return label if label and target[0] == "!" else reference[0]  # a date has its words as a label
