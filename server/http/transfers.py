"""The bytes of files, on their way in and out. Only a chunk at a time is in memory."""

import asyncio
import hashlib
import re
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import IO
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse

from server.http import ranges, streamed_arrays
from server.http.calls import LinkContext, RequestContext
from server.http.concurrency import ResponseWithCleanup, Slot
from server.input import parsing
from server.transports.http import HttpProtocol
from store.attachments import files
from store.attachments.blobs import CHUNK_BYTES
from store.tables import File

MAX_UPLOADS, MAX_DOWNLOADS = 16, 32  # for one caller on one node

_INERT = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; sandbox",
    "Referrer-Policy": "no-referrer",
}


@dataclass
class Received:
    spool: IO[bytes]
    size: int
    sha256: str

    def first(self, count: int) -> bytes:
        self.spool.seek(0)
        return self.spool.read(count)


@asynccontextmanager
async def receive(visit: RequestContext, agent_id: str, limit: int) -> AsyncIterator[Received]:
    """The request's body, in a temporary file that lasts as long as the block."""
    direct, digest = HttpProtocol.of(visit.request.scope), hashlib.sha256()
    with Slot("uploads", agent_id, MAX_UPLOADS), visit.node.blobs.spool() as spool:
        async for chunk in _in_large_chunks(parsing.body_chunks(visit.request, limit)):
            await asyncio.to_thread(spool.write, chunk)
            digest.update(chunk)
            if direct:
                direct.allow_more_time()
        yield Received(spool, spool.tell(), digest.hexdigest())


async def send(visit: LinkContext, file: File, *, cache_seconds: int) -> Response:
    """As a download, and in no way that a browser would run."""
    headers = {
        **_INERT,
        "Content-Type": files.type_to_serve(file),
        "Content-Length": str(file.size),
        "Accept-Ranges": "bytes",
        "ETag": f'"{file.sha256}"',
        "Content-Disposition": _disposition(file.filename),
        "Cache-Control": f"private, max-age={cache_seconds}" if cache_seconds else "no-store",
    }
    if visit.request.scope["method"] == "HEAD":
        return Response(headers=headers)
    if part := ranges.requested(visit.request.headers, file.size, headers["ETag"]):
        headers["Content-Length"] = str(len(part))
        headers["Content-Range"] = f"bytes {part[0]}-{part[-1]}/{file.size}"
    async with AsyncExitStack() as held:
        held.enter_context(Slot("downloads", visit.holder, MAX_DOWNLOADS))
        chunks = await held.enter_async_context(visit.node.blobs.reading(file.id, file.size, part))
        body = streamed_arrays.abort_on_refusal(visit, chunks)
        return ResponseWithCleanup(StreamingResponse(body, 206 if part else 200, headers), held)


def _disposition(filename: str) -> str:
    """RFC 6266: a plain name for old clients, and the real one, without any folders."""
    name = re.sub(r"[/\\]", "_", filename)
    plain = re.sub(r"[^\w .()+,=@-]", "_", name, flags=re.ASCII)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"


async def _in_large_chunks(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytearray]:
    """Each costs a thread's time, and earns the peer more of its own."""
    gathered = bytearray()
    async for chunk in chunks:
        gathered += chunk
        if len(gathered) >= CHUNK_BYTES:
            yield gathered
            gathered = bytearray()
    yield gathered
