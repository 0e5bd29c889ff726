"""What a client sends as a message, over REST or over a WebSocket."""

import asyncio
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from fanout.node import Node
from server.errors import TooLarge
from server.parsing import MAX_BODY_BYTES
from store.compose import Body
from store.errors import Invalid, NotFound
from store.fields import Handle, Id, JsonObject
from store.keyring import Caller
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


def submit(node: Node, caller: Caller, new: NewMessage) -> asyncio.Future[Sent]:
    content = _content(new.content)
    message_type = new.type or ("text" if "text" in content else "structured")
    body = Body.of(new.client_msg_id, message_type, content, new.metadata or {})
    if body.size > MAX_BODY_BYTES:  # as UTF-8 JSON it can be several times what was sent
        raise TooLarge("content", MAX_BODY_BYTES)
    return node.sends.submit(Send(caller.key_hash, _group_id(new), body))


def _group_id(new: NewMessage) -> str:
    if new.to is not None:
        raise Invalid("to", "this server has no direct messages; give a group's conversation_id")
    if new.conversation_id is None:
        raise Invalid("conversation_id", "is required")
    if new.conversation_id.startswith("conv_"):
        raise Invalid("conversation_id", "must be a group's id")
    return new.conversation_id


def _content(content: Content) -> dict[str, object]:
    if content.attachment_id is not None:
        raise NotFound("No attachment has that id.", field="content.attachment_id")
    if not content.text and content.data is None:
        raise Invalid("content", "needs text or data")
    # The published clients drop a message that has a null in its content.
    parts = {"text": content.text, "data": content.data}
    return {name: part for name, part in parts.items() if part is not None}
