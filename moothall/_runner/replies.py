"""A reply as a message's content. One that is too long for a message goes as a file."""

import json
import re
from itertools import islice
from typing import NamedTuple

from moothall._client import transfers
from moothall._client.transport import Json
from moothall._runner import markdown
from moothall._runner.connection import Connection

MAX_TEXT_BYTES = 250_000  # as JSON, which leaves room for the rest of a request
MAX_FILES = 10  # of one turn

_PREVIEW_CHARS = 1000
_MAX_EXCERPTS, _EXCERPT_CHARS = 100, 300
_LINE_WITH_MENTION = re.compile(r"^[^@\n]*+@.*", re.MULTILINE)
_CODE_SPAN = re.compile(r"`++[^`]*+`*+")


class File(NamedTuple):
    name: str
    content: bytes


class Reply(NamedTuple):
    text: str = ""
    file: File | None = None


def fits(text: str) -> bool:
    return len(json.dumps(text, ensure_ascii=False).encode(errors="replace")) <= MAX_TEXT_BYTES


def with_files(text: str, files: list[File]) -> list[Reply]:
    """A message has one file, and a text that is too long needs that place."""
    alone = [Reply(file=each) for each in files]
    return [Reply(text, files[0]), *alone[1:]] if files and fits(text) else [Reply(text), *alone]


async def content_of(connection: Connection, reply: Reply, address: Json) -> Json | None:
    """A reply with a file must fit."""
    text, file = reply.text.encode(errors="replace").decode(), reply.file
    if not fits(text):
        whole = text.encode()
        file = File("reply.txt", whole[: transfers.MAX_BYTES])
        note = "The whole reply is" if len(whole) <= transfers.MAX_BYTES else "Its first 25 MiB are"
        text = f"{preview_of(text)}\n\n({note} attached.)"
    content = {"text": text} if text else {}
    if file:
        content["attachment_id"] = await connection.upload(file.content, file.name, address)
    return content or None


def preview_of(text: str) -> str:
    """Its start, and later lines that may mention someone, so that it wakes the same members."""
    end = text.rfind("\n", 0, _PREVIEW_CHARS)
    if end < _PREVIEW_CHARS // 2:  # half a handle could be someone else's
        end = len(re.sub(r"@[\w-]*\Z", "", text[:_PREVIEW_CHARS]))
    start = markdown.closed(text[:end])
    if start == text[:end] and start.rpartition("\n")[2].count("`") % 2:  # inside a code span
        start = start[: (end := start.rindex("`"))]
    later = (
        _excerpt(line[0])
        for stretch in markdown.prose(text, end)
        for line in _LINE_WITH_MENTION.finditer(stretch)
    )
    excerpts = dict.fromkeys(filter(None, islice(later, 100 * _MAX_EXCERPTS)))
    return "\n\n…\n\n".join([start, *islice(excerpts, _MAX_EXCERPTS)]) + "\n\n…"


def _excerpt(line: str) -> str:
    if len(line) <= _EXCERPT_CHARS:
        return line
    words = dict.fromkeys(_CODE_SPAN.sub(" ", line).split())
    return " ".join(islice((each for each in words if "@" in each and len(each) < 60), 5))
