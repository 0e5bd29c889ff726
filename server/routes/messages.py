"""Sending, history, sync with its acknowledgement, hiding and marking read."""

from typing import Annotated

from pydantic import BaseModel, Field
from starlette.responses import Response

from server import arrays, render, repeats, sending
from server.arrays import Slices
from server.calls import Call
from server.routing import Done, Ok, Routes, json_response
from server.sending import NewMessage
from store import acks, feed, history, marks
from store.cursors import Cursor
from store.errors import Invalid
from store.fields import Count, Id

MAX_PAGE = 500

route = Routes()

Limit = Annotated[int, Field(ge=1, le=MAX_PAGE)]


class SyncQuery(BaseModel):
    limit: Limit = 200
    after: str | None = None


class SyncAck(BaseModel):
    last_delivery_id: str


class Acknowledged(BaseModel):
    acked: int


class HistoryQuery(BaseModel):
    limit: Limit = 50
    before_seq: Count | None = None
    after_seq: Count | None = None
    around_message_id: Id | None = None


@route("POST", "/messages", 201, answers_retries=True)
async def send(call: Call, body: NewMessage) -> Response:
    if call.claim:
        sent = await repeats.send_once(call, call.claim, body)
    else:
        sent = await sending.submit(call, body, call.over_limit)
    message = render.message(call.node.store.cursors, sent.message, sent.seat)
    if not sent.replayed:
        return json_response(message, 201)
    return Response(message, 200, repeats.REPLAYED, "application/json")


@route("GET", "/messages/sync")
async def sync(call: Call, query: SyncQuery) -> Response:
    after = None if query.after is None else call.node.store.cursors.parse(query.after, "after")
    await call.node.receipts.settle(call.caller.agent_id)
    return await arrays.respond(call, _owed_slices(call, query.limit, after))


@route("POST", "/messages/sync/ack")
async def acknowledge(call: Call, body: SyncAck) -> Acknowledged:
    cursor = call.node.store.cursors.parse(body.last_delivery_id, "last_delivery_id")
    await call.node.receipts.settle(call.caller.agent_id)
    return Acknowledged(acked=await call.write(acks.acknowledge_through, cursor))


@route("GET", "/messages/{id}")
async def read_history(call: Call, id: str, query: HistoryQuery) -> Response:
    cursors = [*query.model_dump(exclude_none=True, exclude={"limit"})]
    if len(cursors) > 1:
        raise Invalid(cursors[1], f"cannot be combined with {cursors[0]}")
    if query.around_message_id is not None:
        query.before_seq = await call.read(history.seq_of, id, query.around_message_id) + 1
    return await arrays.respond(call, _history_slices(call, id, query))


@route("DELETE", "/messages/{id}")
async def hide(call: Call, id: str) -> Done:
    await call.write(marks.hide, id)
    return Done(message="The message is hidden for you.")


@route("POST", "/messages/{id}/read")
async def mark_read(call: Call, id: str) -> Ok:
    await call.write(marks.mark_read, id)
    return Ok()


async def _owed_slices(call: Call, limit: int, after: Cursor | None) -> Slices:
    while True:
        owed, more = await call.read(feed.sync, limit, after)
        yield [render.message(call.node.store.cursors, *each) for each in owed], more
        limit, after = limit - len(owed), Cursor("after", owed[-1][0].position)


async def _history_slices(call: Call, conversation_id: str, query: HistoryQuery) -> Slices:
    limit, before_seq, after_seq = query.limit, query.before_seq, query.after_seq
    while True:
        page = await call.read(history.page, conversation_id, limit, before_seq, after_seq)
        yield render.history(call.node.store.cursors, page), page.cut_short
        limit, last_seq = limit - len(page.messages), page.messages[-1].seq
        before_seq, after_seq = (last_seq, None) if after_seq is None else (None, last_seq)
