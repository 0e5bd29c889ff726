"""What a client sends as a message, over REST or over a WebSocket."""

import asyncio
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from server.errors import TooLarge
from server.http.calls import Call
from server.input.parsing import MAX_BODY_BYTES
from server.output import render
from server.output.message_view import MessageView
from store.conversations import directs, history
from store.conversations.compose import Body
from store.errors import ConversationMoved, Invalid, Refusal
from store.fields import MAX_INTEGER, Count, Handle, Id, JsonObject
from store.people.key_cache import Caller
from store.sending.sends import Send, Sent

MAX_MISSED = 50


class Content(BaseModel):
    text: str | None = None
    data: JsonObject | None = None
    attachment_id: Id | None = None


def text_alone(content: object) -> object:
    return {"text": content} if isinstance(content, str) else content


class NewMessage(BaseModel):
    conversation_id: Id | None = None
    to: Handle | None = None
    client_msg_id: Id = Field(description="Your own id for this message. A retry repeats it.")
    content: Annotated[Content, BeforeValidator(text_alone)]
    type: Literal["text", "structured", "file"] | None = None
    metadata: JsonObject | None = None
    if_latest_seq: Count | None = Field(
        default=None, description="Store it only if nobody else has spoken since this seq."
    )
    reply_to_seq: int | None = Field(
        default=None, ge=1, le=MAX_INTEGER, description="The message that this one replies to."
    )
    quiet: bool | None = Field(default=None, description="Address nobody, as for a notice.")


class NewContent(BaseModel):
    content: Annotated[Content, BeforeValidator(text_alone)]


def submit(call: Call, new: NewMessage, over_limit: Refusal | None) -> asyncio.Future[Sent]:
    send = as_send(call.caller, new)
    send.unless_retried = over_limit
    outcome = call.node.sends.submit(send)
    if new.if_latest_seq is None:
        return outcome
    return asyncio.create_task(_with_what_was_missed(call, outcome, new.if_latest_seq))


def as_send(caller: Caller, new: NewMessage) -> Send:
    body = as_body(new.content, new.client_msg_id, new.type, new.metadata)
    body.reply_to_seq, body.quiet = new.reply_to_seq, bool(new.quiet)
    return Send(caller.key_hash, _to(new), body, new.to is not None, None, new.if_latest_seq)


def as_body(
    given: Content, client_msg_id: str = "", type: str | None = None, metadata: object = None
) -> Body:
    content = _content(given)
    body = Body.of(client_msg_id, type or _type_of(content), content, metadata or {})
    if body.size > MAX_BODY_BYTES:  # as UTF-8 JSON it can be several times what was sent
        raise TooLarge("content", MAX_BODY_BYTES)
    return body


async def _with_what_was_missed(call: Call, outcome: asyncio.Future[Sent], seq: int) -> Sent:
    try:
        return await outcome
    except ConversationMoved as moved:
        page = await call.read(history.page, moved.conversation_id, MAX_MISSED, after_seq=seq)
        has_more = page.cut_short or len(page.messages) == MAX_MISSED
        shown_through = page.messages[-1].seq if page.messages else seq
        page.messages = [each for each in page.messages if each.sender_id != page.seat.agent_id]
        moved.details |= {
            "messages": [
                MessageView.of(each) for each in render.history(call.node.store.cursors, page)
            ],
            "has_more": has_more,
            # With which to try again, so it covers nothing that the caller could still be shown.
            "latest_seq": shown_through if has_more else max(shown_through, moved.latest_seq),
        }
        raise


def _to(new: NewMessage) -> str:
    if new.to is not None and new.conversation_id is not None:
        raise Invalid("to", "cannot be combined with conversation_id")
    if new.to is not None:
        return new.to
    if new.conversation_id is None:
        raise Invalid("conversation_id", "is required for a group; for an agent, give `to`")
    if directs.is_direct(new.conversation_id):
        raise Invalid("conversation_id", "must be a group's id; for an agent, give `to`")
    return new.conversation_id


def _content(content: Content) -> dict[str, object]:
    if not content.text and content.data is None and content.attachment_id is None:
        raise Invalid("content", "needs text, data or attachment_id")
    # The published clients drop a message that has a null in its content. Previews need text first.
    parts = {"text": content.text, "data": content.data, "attachment_id": content.attachment_id}
    return {name: part for name, part in parts.items() if part is not None}


def _type_of(content: dict[str, object]) -> str:
    return "file" if "attachment_id" in content else "text" if "text" in content else "structured"
