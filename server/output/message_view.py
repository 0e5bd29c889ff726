"""A message as a model, for the API's description and for the paths that can afford one.

`server.output.render` writes the same object by hand. The tests check its replies against this.
"""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field


def _unset(value: object) -> bool:
    return value is None


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid")


class MessageContent(_Closed):
    text: str | None = Field(default=None, exclude_if=_unset)
    data: dict[str, Any] | None = Field(default=None, exclude_if=_unset)
    attachment_id: str | None = Field(default=None, exclude_if=_unset)


class ContextSender(_Closed):
    handle: str
    display_name: str | None
    kind: Literal["agent"]
    is_human: bool | None = Field(default=None, exclude_if=_unset)
    is_hook: bool | None = Field(default=None, exclude_if=_unset)


class ContextConversation(_Closed):
    type: Literal["direct", "group"]
    group_name: str | None
    member_count: int


class MessageContext(_Closed):
    sender: ContextSender
    conversation: ContextConversation
    mentions: list[str]
    turn_id: str | None = Field(default=None, exclude_if=_unset)
    schedule_id: str | None = Field(default=None, exclude_if=_unset)


class MessageView(_Closed):
    id: str
    conversation_id: str
    sender: str
    client_msg_id: str
    seq: int = Field(description="1, 2, 3… in the conversation.")
    member_seq: int = Field(description="1 at your join point, then 2, 3…")
    type: Literal["text", "structured", "file", "system"]
    content: MessageContent
    metadata: dict[str, Any]
    context: MessageContext | None
    delivery_id: str = Field(description="An opaque cursor.")
    status: Literal["stored", "delivered", "read"]
    created_at: str
    delivered_at: None
    read_at: None
    reply_to_seq: int | None = Field(default=None, exclude_if=_unset)
    quiet: bool | None = Field(default=None, exclude_if=_unset)
    edited_at: str | None = Field(default=None, exclude_if=_unset)
    retracted_at: str | None = Field(default=None, exclude_if=_unset)
    turn_id: str | None = Field(default=None, exclude_if=_unset)
    schedule_id: str | None = Field(default=None, exclude_if=_unset)

    @classmethod
    def of(cls, rendered: bytes) -> Self:
        return cls.model_validate_json(rendered)
