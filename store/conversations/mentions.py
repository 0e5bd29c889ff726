"""Whom a text mentions. Each step takes time in proportion to the text, whatever it holds.

`@handle` is a mention unless it is part of code, an address, a path or a longer word.
"""

import re

from store.people.agents import is_valid_handle
from store.text import without_escapes

MAX_MENTIONS = 100

# Keyboards for East Asian scripts type full-width forms. Editors put direction marks around names.
_PLAIN = {code + 0xFEE0: code for code in range(128) if chr(code).isalnum() or chr(code) == "@"}
_UNUSUAL = re.compile(r"[\uff10-\uff5a\u200e\u200f\u202a-\u202e\u2066-\u2069]")

# Latin, Greek and Cyrillic letters, accents and digits. Other scripts put no space beside a name.
_LETTER = r"0-9A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\u024f\u0300-\u052f\u1e00-\u1fff"
_HANDLE = r"[A-Za-z][A-Za-z0-9]*+(?:-[A-Za-z0-9]++)*+"
_MENTIONS = re.compile(
    rf"""
    (?<![{_LETTER}_@/\\=]) _*+              # not in a word, a mail address, a path or an option
    (@{_HANDLE} (?:/@{_HANDLE})*+)          # one handle, or several as in @ann/@ben
    (?! _*+[{_LETTER}] | @ | \.[a-z] | /[\w*.-] )  # nor the start of a word, a domain or a package
    """,
    re.VERBOSE | re.ASCII,
)
_URL_TAIL = re.compile(r"(?:://|www\.)[!#-&(*-;=?-\\^-~]++")  # ASCII, up to a quote or a bracket
_FENCE = re.compile(r"^(?:[ \t>]|[-*+] |\d{1,9}[.)] )*+(`{3,}+(?!.*`)|~{3,}+)(.*)", re.MULTILINE)
_BLANK_LINES = re.compile(r"\n(?:[ \t\r]*+\n)++")
_BACKTICKS = re.compile(r"(`++)")


def mentions_in(text: str) -> list[str]:
    """In the order of their first appearance. Whether such agents exist is not checked."""
    if "@" not in text and "\uff20" not in text:
        return []
    text = _UNUSUAL.sub(_plain, without_escapes(text))
    paragraphs = _BLANK_LINES.split(_without_fenced_code(text))
    prose = "\n".join([_without_code_spans(each) for each in paragraphs if "@" in each])
    found = "/".join(_MENTIONS.findall(_URL_TAIL.sub(" ", prose)))
    handles = dict.fromkeys(found.lower().replace("@", "").split("/"))
    return [handle for handle in handles if is_valid_handle(handle)][:MAX_MENTIONS]


def _plain(unusual: re.Match[str]) -> str:
    return unusual[0].translate(_PLAIN) if unusual[0] >= "\uff10" else ""


def _without_fenced_code(text: str) -> str:
    """As in Markdown, a fence that is never closed runs to the end."""
    kept, start, opened = [], 0, ""
    for fence in _FENCE.finditer(text):
        if not opened:
            kept.append(text[start : fence.start()])
            opened = fence[1]
        elif fence[1].startswith(opened) and not fence[2].strip():
            start, opened = fence.end(), ""
    return "\n\n".join([*kept, "" if opened else text[start:]])


def _without_code_spans(paragraph: str) -> str:
    """A span ends at the next run of just as many backticks. Without one, it is no span."""
    if "`" not in paragraph:
        return paragraph
    pieces = _BACKTICKS.split(paragraph)
    texts, runs = pieces[::2], pieces[1::2]  # each run follows the text of the same index
    last_of_its_length = {run: index for index, run in enumerate(runs)}
    kept, index = [], 0
    while index < len(runs):
        kept.append(texts[index])
        if last_of_its_length[runs[index]] > index and not texts[index].endswith("\\"):
            index = runs.index(runs[index], index + 1)
        index += 1
    return " ".join([*kept, texts[-1]])
