"""A reply that is too long for a message goes as a file."""

import json

from moothall._client import transfers
from moothall._client.transport import Json
from moothall._runner.connection import Connection

MAX_TEXT_BYTES = 250_000  # as JSON, which leaves room for the rest of a request

_PREVIEW_CHARS = 1000


def fits(text: str) -> bool:
    return len(json.dumps(text, ensure_ascii=False).encode()) <= MAX_TEXT_BYTES


async def content_of(connection: Connection, text: str, address: Json) -> Json:
    text = text.encode(errors="replace").decode()
    if fits(text):
        return {"text": text}
    whole = text.encode()
    file_id = await connection.upload(whole[: transfers.MAX_BYTES], "reply.txt", address)
    note = "The whole reply is" if len(whole) <= transfers.MAX_BYTES else "Its first 25 MiB are"
    return {"text": f"{text[:_PREVIEW_CHARS]}…\n\n({note} attached.)", "attachment_id": file_id}
