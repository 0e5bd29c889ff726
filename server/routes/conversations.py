"""Conversations of both kinds: the list, and what one needs to know before replying."""

from collections.abc import Sequence

from pydantic import BaseModel, Field
from pydantic_core import to_json
from starlette.responses import Response

from server.http import streamed_arrays
from server.http.calls import Call
from server.http.routing import Ok, Routes
from server.http.streamed_arrays import Slices
from store.fields import MAX_INTEGER, Count
from store.groups import conversation_list
from store.groups.conversation_list import Context, Listed, Participant
from store.inbox import read_marks

_ROWS_PER_SLICE = 200

route = Routes()


class ListQuery(BaseModel):
    limit: int | None = Field(default=None, ge=1, le=MAX_INTEGER)  # two clients cannot page
    offset: Count = 0


@route("GET", "/conversations", gives=list[Listed], read_only=True)
async def list_conversations(call: Call, query: ListQuery) -> Response:
    """Your conversations, latest first."""
    ids = await call.read(conversation_list.recent_ids, query.limit, query.offset)
    return await streamed_arrays.respond(call, _slices(call, ids))


@route("GET", "/conversations/{id}/participants", read_only=True)
async def participants(call: Call, id: str) -> list[Participant]:
    """The other party, or all of a group's members."""
    return await call.read(conversation_list.participants, id)


@route("GET", "/conversations/{id}/context", read_only=True)
async def context(call: Call, id: str) -> Context:
    """Whom a conversation is with, and what is unread in it."""
    return await call.read(conversation_list.context, id)


@route("DELETE", "/conversations/{id}")
async def hide(call: Call, id: str) -> Ok:
    """Take a conversation off your list until its next message."""
    await call.write(read_marks.hide_conversation, id)
    return Ok()


async def _slices(call: Call, ids: Sequence[str]) -> Slices:
    while True:
        some, ids = ids[:_ROWS_PER_SLICE], ids[_ROWS_PER_SLICE:]
        rows = await call.read(conversation_list.listed, some) if some else []
        if rows or not ids:
            yield [to_json(row, context=call.link_avatar) for row in rows], bool(ids)
