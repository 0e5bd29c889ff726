"""Search."""

import asyncio

from pydantic import BaseModel, Field

from server.http.calls import Call
from server.http.routing import Routes
from server.output import render
from server.output.message_view import MessageView
from store.search import queries
from store.search.queries import Query

# A search can be slow, so it leaves the other reader threads to everyone else.
_searching = asyncio.Semaphore(1)

route = Routes()


class Results(BaseModel):
    data: list[MessageView]
    has_more: bool
    next_cursor: str | None
    complete: bool = Field(description="False while the index is catching up or being rebuilt.")


@route("GET", "/search", read_only=True)
async def find(call: Call, query: Query) -> Results:
    """Find the messages that you may see which hold all of the words, newest first."""
    cursors = call.node.store.cursors
    before = None if query.cursor is None else cursors.parse(query.cursor, "cursor")
    complete = await call.node.indexer.catch_up()
    async with _searching:
        found = await call.read(queries.find, query, before)
    data = [MessageView.of(render.message(cursors, *each)) for each in found.messages]
    next_cursor = data[-1].delivery_id if found.has_more else None
    return Results(data=data, has_more=found.has_more, next_cursor=next_cursor, complete=complete)
