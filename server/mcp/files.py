"""Files for a model: text by pages, an image as an image, and anything else by a link."""

import asyncio
import base64
import codecs

from moothall._common import decoding, media_types
from server.http import transfers
from server.http.calls import Call
from server.http.concurrency import Slot
from server.input import parsing
from server.mcp.arguments import FileArguments, SendArguments
from server.mcp.results import FileResult, FileSummary, MessageResult
from server.routes import files as file_routes
from store.accounts.avatars import image_kind
from store.attachments import files
from store.errors import Invalid
from store.text import without_escapes

PAGE_BYTES = 20_000
MAX_IMAGE_BYTES = 3 * 1024 * 1024  # as base64, models take about 5 MB

_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


async def summarize(call: Call, messages: list[MessageResult]) -> None:
    """So that a model can tell whether a message's file is worth reading."""
    if ids := {each.attachment_id for each in messages if each.attachment_id}:
        found = await call.node.store.read(files.by_ids, ids)
        for message in messages:
            if file := found.get(message.attachment_id or ""):
                message.file = FileSummary.model_validate(file, from_attributes=True)


async def read(call: Call, wanted: FileArguments) -> FileResult:
    file = await file_routes.describe(call, wanted.attachment_id)
    result = FileResult(**file.model_dump(exclude={"id", "sha256"}))

    async def part(start: int, count: int) -> bytes:
        span = range(start, min(start + count, file.size))
        if not span:
            return b""
        with Slot("downloads", call.caller.rate_limit_name, transfers.MAX_DOWNLOADS):
            async with call.node.blobs.reading(file.id, file.size, span) as chunks:
                return b"".join([chunk async for chunk in chunks])

    head = await part(0, PAGE_BYTES)
    if kind := image_kind(head):
        if file.size <= MAX_IMAGE_BYTES:
            result.content_type, result.image = f"image/{kind}", await part(0, file.size)
    elif _decoded(head, charset := _WIDE.get(head[:2], "utf-8"), "strict"):
        page = await part(wanted.offset, PAGE_BYTES) if wanted.offset else head
        text, used = _decoded(page, charset, "replace") or ("", len(page))
        result.text = without_escapes(text.removeprefix(decoding.MARK))
        is_last = wanted.offset + len(page) >= file.size
        result.next_offset = None if is_last else wanted.offset + used
    return result


def _decoded(page: bytes, charset: str, errors: str) -> tuple[str, int] | None:
    """The text and the bytes that it took, which end between characters. None for binary data."""
    decoder = codecs.getincrementaldecoder(charset)(errors)
    try:
        text = decoder.decode(page)
    except UnicodeError:
        return None
    is_binary = errors == "strict" and "\0" in text
    return None if is_binary else (text, len(page) - len(decoder.getstate()[0]))


async def store(call: Call, saying: SendArguments) -> str | None:
    """The id of the file that a message is to carry, if any."""
    content = _content(saying)
    if content is None:
        return None
    declared = parsing.validate(
        files.NewUpload, media_types.declaration(saying.filename or "", content)
    )
    file = await call.write(files.declare_attachment, declared)
    with call.node.blobs.spool() as spool:
        await asyncio.to_thread(spool.write, content)
        await call.node.blobs.put(file.id, spool)
    await call.node.store.write(files.mark_uploaded, file.id)
    return file.id


def _content(saying: SendArguments) -> bytes | None:
    given = [each for each in (saying.file_text, saying.file_base64) if each is not None]
    if len(given) != bool(saying.filename):
        raise Invalid("filename", "goes with exactly one of file_text and file_base64")
    if saying.file_base64 is None:
        return None if saying.file_text is None else saying.file_text.encode()
    try:
        return base64.b64decode(
            "".join(saying.file_base64.rpartition(",")[2].split()), validate=True
        )
    except ValueError:
        raise Invalid("file_base64", "is not base64") from None
