"""Whom a text mentions. Each step takes time in proportion to the text, whatever it holds.

`@handle` is a mention unless it is part of code, an address, a path or a longer word.
"""

import re
from collections.abc import Iterator

from store.people.agents import is_valid_handle
from store.text import without_escapes

MAX_MENTIONS = 100

# Keyboards for East Asian scripts type full-width forms. Editors put direction marks around names.
_PLAIN = {code + 0xFEE0: code for code in range(128) if chr(code).isalnum() or chr(code) in "@-"}
_UNUSUAL = re.compile(r"[\uff0d\uff10-\uff5a\u200e\u200f\u202a-\u202e\u2066-\u2069]")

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
_URL_TAIL = re.compile(r"(?:://|\bwww\.)[!#-&(*-;=?-\\^-~]++")  # ASCII, up to a quote or a bracket
_FENCE = re.compile(r"^(?:[ \t>]|[-*+] |\d{1,9}[.)] )*+(`{3,}+(?!.*`)|~{3,}+)(.*)", re.MULTILINE)
_UNQUOTED_LINE = re.compile(r"\n(?![ \t]*+>)")
_LIST_MARK = r"[ \t]*+(?:[-*+]|\d{1,9}[.)]) "
_LIST_ITEM = re.compile(_LIST_MARK)
_BETWEEN_PARAGRAPHS = re.compile(rf"\n(?:[ \t\r]*+\n)++|\n(?={_LIST_MARK})")
_INDENTED_CODE = re.compile(r"(?:(?: {4}|\t).*+\n?)++")
_BACKTICKS = re.compile(r"(`++)")


def mentions_in(text: str) -> list[str]:
    """In the order of their first appearance. Whether such agents exist is not checked."""
    if "@" not in text and "\uff20" not in text:
        return []
    text = _UNUSUAL.sub(_plain, without_escapes(text))
    paragraphs = _without_indented_code(_BETWEEN_PARAGRAPHS.split(_without_fenced_code(text)))
    prose = "\n".join([_without_code_spans(each) for each in paragraphs if "@" in each])
    found = "/".join(_MENTIONS.findall(_URL_TAIL.sub(" ", prose)))
    handles = dict.fromkeys(found.lower().replace("@", "").split("/"))
    return [handle for handle in handles if is_valid_handle(handle)][:MAX_MENTIONS]


def _plain(unusual: re.Match[str]) -> str:
    return unusual[0].translate(_PLAIN) if unusual[0] >= "\uff0d" else ""


def _without_fenced_code(text: str) -> str:
    kept, start = [], 0
    while opening := _FENCE.search(text, start):
        kept.append(text[start : opening.start()])
        start = _end_of_code(text, opening)
    return "\n\n".join([*kept, text[start:]])


def _end_of_code(text: str, opening: re.Match[str]) -> int:
    """As in Markdown, a fence that is never closed runs to the end of its quote, or of the text."""
    is_quoted, position = ">" in text[opening.start() : opening.start(1)], opening.end()
    while True:
        fence = _FENCE.search(text, position)
        stop = fence.end() if fence else len(text)
        if is_quoted and (outside := _UNQUOTED_LINE.search(text, position, stop)):
            return outside.start()
        if not fence or (fence[1].startswith(opening[1]) and not fence[2].strip()):
            return stop
        position = stop


def _without_indented_code(paragraphs: list[str]) -> Iterator[str]:
    """Under a list item, an indented paragraph only goes on with that item."""
    in_list = True  # a message may well start with stray spaces
    for paragraph in paragraphs:
        code = _INDENTED_CODE.match(paragraph)
        if not code or _LIST_ITEM.match(paragraph):
            in_list = _LIST_ITEM.match(paragraph) is not None
        yield paragraph[code.end() :] if code and not in_list else paragraph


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
