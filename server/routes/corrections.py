"""Editing and retracting messages."""

import asyncio
from collections.abc import Awaitable

from starlette.responses import Response

from server.http import idempotency, sending
from server.http.calls import Call
from server.http.routing import Routes
from server.http.sending import NewContent
from server.output import render
from server.output.message_view import MessageView
from store.conversations.join_point import Seat
from store.journal.idempotency import Repeated
from store.journal.log_entries import Message
from store.sending import corrections
from store.sending.corrections import Edit

route = Routes()


@route("PATCH", "/messages/{id}", gives=MessageView)
async def edit(call: Call, id: str, body: NewContent) -> Response:
    """Replace the content of a message that you sent."""
    new = await asyncio.to_thread(Edit.of, sending.as_body(body.content))
    return await _answer(call, id, call.write(corrections.edit, id, new))


@route("POST", "/messages/{id}/retract", gives=MessageView)
async def retract(call: Call, id: str) -> Response:
    """Take a message back from everyone."""
    return await _answer(call, id, call.write(corrections.retract, id))


async def _answer(call: Call, id: str, change: Awaitable[tuple[Message, Seat]]) -> Response:
    """It is not kept for a repeat of its Idempotency-Key, which gets the message as it is then."""
    headers = {"Cache-Control": "no-store"}
    try:
        message = await change
    except Repeated:
        message, headers = await call.read(corrections.present, id), headers | idempotency.REPLAYED
    rendered = render.message(call.node.store.cursors, *message)
    return Response(rendered, 200, headers, "application/json")
