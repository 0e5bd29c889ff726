"""What a client sends as a message, over REST or over a WebSocket."""

import asyncio
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from server.calls import Call
from server.errors import TooLarge
from server.parsing import MAX_BODY_BYTES
from store import directs
from store.compose import Body
from store.errors import Invalid, Refusal
from store.fields import Handle, Id, JsonObject
from store.sends import Send, Sent


class Content(BaseModel):
    text: str | None = None
    data: JsonObject | None = None
    attachment_id: Id | None = None


def _text_alone(content: object) -> object:
    return {"text": content} if isinstance(content, str) else content


class NewMessage(BaseModel):
    conversation_id: Id | None = None
    to: Handle | None = None
    client_msg_id: Id = Field(description="Your own id for this message. A retry repeats it.")
    content: Annotated[Content, BeforeValidator(_text_alone)]
    type: Literal["text", "structured", "file"] | None = None
    metadata: JsonObject | None = None


def submit(call: Call, new: NewMessage, over_limit: Refusal | None) -> asyncio.Future[Sent]:
    content = _content(new.content)
    body = Body.of(new.client_msg_id, new.type or _type_of(content), content, new.metadata or {})
    if body.size > MAX_BODY_BYTES:  # as UTF-8 JSON it can be several times what was sent
        raise TooLarge("content", MAX_BODY_BYTES)
    direct = new.to is not None
    return call.node.sends.submit(Send(call.caller.key_hash, _to(new), body, direct, over_limit))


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
