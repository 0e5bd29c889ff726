"""As much Markdown as it takes to tell fenced code from prose."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_FENCE = re.compile(r"^(?:[ \t]|[-*+] |\d{1,9}[.)] )*+(`{3,}+(?!.*`)|~{3,}+)(.*)", re.MULTILINE)


class Block(NamedTuple):
    start: int
    end: int
    unclosed: str  # the fence that would close it, if the text ends first


def code_blocks(text: str) -> Iterator[Block]:
    opening = None
    for fence in _FENCE.finditer(text):
        if opening is None:
            opening = fence
        elif fence[1].startswith(opening[1]) and not fence[2].strip():
            yield Block(opening.start(), fence.end(), "")
            opening = None
    if opening:
        indent = " " * (opening.start(1) - opening.start())
        yield Block(opening.start(), len(text), indent + opening[1])


def prose(text: str, start: int = 0) -> Iterator[str]:
    """The stretches between its code blocks, from `start` on."""
    for block in code_blocks(text):
        yield text[start : block.start]
        start = max(start, block.end)
    yield text[start:]


def closed(text: str) -> str:
    """So that what is put after it is not taken for code."""
    return "\n".join([text, *(each.unclosed for each in code_blocks(text) if each.unclosed)])


def as_code(text: str, language: str = "") -> str:
    """So that nothing in it is a mention or markup."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text.encode(errors='replace').decode()}\n{fence}"
