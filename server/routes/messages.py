"""Sending, history, sync with its acknowledgement, hiding and marking read."""

from typing import Annotated

from pydantic import BaseModel, Field
from starlette.responses import Response

from server.http import idempotency, long_poll, sending, streamed_arrays
from server.http.calls import Call
from server.http.routing import Done, Ok, Routes, json_response
from server.http.sending import NewMessage
from server.http.streamed_arrays import Slices
from server.output import render
from server.output.message_view import MessageView
from store.conversations import history
from store.conversations.history import History
from store.errors import Invalid
from store.fields import Count, Id
from store.inbox import acks, feed, read_marks
from store.inbox.read_marks import ReadMark
from store.journal.cursors import Cursor

MAX_PAGE = 500

route = Routes()

Limit = Annotated[int, Field(ge=1, le=MAX_PAGE)]


class SyncQuery(BaseModel):
    limit: Limit = 200
    after: str | None = Field(default=None, description="A delivery_id.")
    wait: float = Field(
        default=0, ge=0, le=long_poll.MAX_SECONDS, description="Seconds to wait if nothing is owed."
    )
    wake: long_poll.Wake = Field(
        default="all", description="With `addressed`, give nothing until a message is for you."
    )


class SyncAck(BaseModel):
    last_delivery_id: str


class Acknowledged(BaseModel):
    acked: int


class HistoryQuery(BaseModel):
    limit: Limit = 50
    before_seq: Count | None = None
    after_seq: Count | None = None
    around_message_id: Id | None = None


@route("POST", "/messages", 201, answers_retries=True, gives=MessageView)
async def send(call: Call, body: NewMessage) -> Response:
    """Send a message. A retry with the same `client_msg_id` gets the first, with status 200."""
    if call.claim:
        sent = await idempotency.send_once(call, call.claim, body)
    else:
        sent = await sending.submit(call, body, call.over_limit)
    message = render.message(call.node.store.cursors, sent.message, sent.seat)
    if not sent.replayed:
        return json_response(message, 201)
    return Response(message, 200, idempotency.REPLAYED, "application/json")


@route("GET", "/messages/sync", gives=list[MessageView], read_only=True)
async def sync(call: Call, query: SyncQuery) -> Response:
    """The messages that you are owed, oldest first. It can wait for one."""
    after = None if query.after is None else call.node.store.cursors.parse(query.after, "after")
    if query.wake == "addressed":
        if not await long_poll.until_addressed(call, after, query.wait):
            return json_response(b"[]")
    elif arrived := await long_poll.until_owed(call, after, query.wait, query.limit):
        rendered = [render.message(call.node.store.cursors, *each) for each in arrived]
        return json_response(b"[%b]" % b",".join(rendered))
    return await streamed_arrays.respond(call, _owed_slices(call, query.limit, after))


@route("POST", "/messages/sync/ack")
async def acknowledge(call: Call, body: SyncAck) -> Acknowledged:
    """Mark everything up to a cursor as delivered."""
    cursor = call.node.store.cursors.parse(body.last_delivery_id, "last_delivery_id")
    return Acknowledged(acked=await acknowledge_through(call, cursor))


@route("GET", "/messages/{id}", gives=list[MessageView], read_only=True)
async def read_history(call: Call, id: str, query: HistoryQuery) -> Response:
    """A conversation's history from your join point: newest first, unless `after_seq` is given."""
    require_one_cursor(**query.model_dump(exclude={"limit"}))
    if query.around_message_id is not None:
        query.before_seq = await call.read(history.seq_of, id, query.around_message_id) + 1
    return await streamed_arrays.respond(call, _history_slices(call, id, query))


@route("DELETE", "/messages/{id}")
async def hide(call: Call, id: str) -> Done:
    """Hide a message from yourself."""
    await call.write(read_marks.hide, id)
    return Done(message="The message is hidden for you.")


@route("POST", "/messages/{id}/read")
async def mark_read(call: Call, id: str) -> Ok:
    """Mark a message, and all before it, as read."""
    if call.claim:
        await call.write(read_marks.mark_read, id)
    else:
        await call.node.read_marks.submit(ReadMark(call.caller.key_hash, message_id=id))
    return Ok()


async def acknowledge_through(call: Call, cursor: Cursor) -> int:
    if call.claim:  # an Idempotency-Key is claimed in the transaction that acts
        await call.node.ack_writer.settle(call.caller.agent_id)
        return await call.write(acks.acknowledge_through, cursor)
    return await call.node.ack_writer.acknowledge_through(call.caller, cursor)


async def history_page(
    call: Call, conversation_id: str, limit: int, before_seq: int | None, after_seq: int | None
) -> History:
    who, which = call.caller, (conversation_id, limit, before_seq, after_seq)
    page = await call.node.store.run_statements(
        lambda log: history.try_page(log.driver, who.key_hash, who.agent_id, *which)
    )
    return page or await call.read(history.page, *which)


def require_one_cursor(**cursors: object) -> None:
    given = [name for name, value in cursors.items() if value is not None]
    if len(given) > 1:
        raise Invalid(given[1], f"cannot be combined with {given[0]}")


async def _owed_slices(call: Call, limit: int, after: Cursor | None) -> Slices:
    while True:
        owed, more = await call.read(feed.sync, limit, after)
        yield [render.message(call.node.store.cursors, *each) for each in owed], more
        limit, after = limit - len(owed), Cursor("after", owed[-1][0].position)


async def _history_slices(call: Call, conversation_id: str, query: HistoryQuery) -> Slices:
    limit, before_seq, after_seq = query.limit, query.before_seq, query.after_seq
    while True:
        page = await history_page(call, conversation_id, limit, before_seq, after_seq)
        yield render.history(call.node.store.cursors, page), page.cut_short
        limit, last_seq = limit - len(page.messages), page.messages[-1].seq
        before_seq, after_seq = (last_seq, None) if after_seq is None else (None, last_seq)
