"""Answering with an array, which may be far larger than is safe to hold at once."""

from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing

from starlette.responses import Response, StreamingResponse

from server.http.calls import Call, RequestContext
from server.http.routing import json_response
from server.transports.http import HttpProtocol
from store.errors import Refusal

# Rendered items, and whether the array goes on after them.
Slices = AsyncGenerator[tuple[list[bytes], bool], None]


async def respond(call: Call, slices: Slices) -> Response:
    """Most arrays are one slice. A longer one is read as fast as the peer takes it."""
    first, more = await anext(slices)
    if more:
        return StreamingResponse(
            abort_on_refusal(call, _chunks(first, slices)), media_type="application/json"
        )
    await slices.aclose()
    return json_response(b"[%b]" % b",".join(first))


async def abort_on_refusal(
    visit: RequestContext, chunks: AsyncIterator[bytes]
) -> AsyncIterator[bytes]:
    try:
        async for chunk in chunks:
            yield chunk
    except Refusal:
        # It is too late for a status. A broken answer makes the client ask again, and learn it.
        if not (direct := HttpProtocol.of(visit.request.scope)):
            raise
        direct.drop_if_unfinished()


async def _chunks(items: list[bytes], slices: Slices) -> AsyncIterator[bytes]:
    yield b"[" + b",".join(items)
    async with aclosing(slices):
        async for items, more in slices:
            yield b"".join(b"," + item for item in items)
            if not more:
                break
    yield b"]"
