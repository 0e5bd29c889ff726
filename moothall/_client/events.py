"""The frames that an observer gets, typed."""

from datetime import datetime
from typing import Any

from pydantic import Field

from moothall._client.models import Invite, Message, Model, TurnSummary, message_from, parse


class Event(Model):
    """One frame. A frame that has no class of its own, as from a newer server, has only these."""

    type: str
    """The frame's type, such as `message.new`."""
    cursor: str
    """Give it to `events()` to carry on after this event."""
    payload: dict[str, Any] = Field(repr=False)
    """As the server sent it."""


class ConnectedEvent(Event):
    """The first event, and again after each outage."""


class MessageEvent(Event):
    message: Message


class MessageUpdatedEvent(Event):
    """A message was edited or retracted. `message()` fetches it as it is now."""

    conversation_id: str
    message_id: str
    seq: int


class ReadEvent(Event):
    conversation_id: str
    message_id: str
    through_seq: int
    reader: str
    at: datetime


class TypingEvent(Event):
    """Its `type` is `typing.start` or `typing.stop`."""

    conversation_id: str
    sender: str


class DraftEvent(Event):
    conversation_id: str
    sender: str
    client_msg_id: str
    text: str


class PresenceEvent(Event):
    handle: str
    status: str
    custom_message: str | None = None
    last_seen: datetime | None = None


class BlockedEvent(Event):
    """You have blocked this agent."""

    handle: str


class InviteEvent(Event):
    invite: Invite


class GroupUpdatedEvent(Event):
    group_id: str
    update_type: str
    actor_handle: str


class GroupPauseEvent(Event):
    group_id: str
    pause_reason: str | None


class GroupDeletedEvent(Event):
    group_id: str
    deleted_by_handle: str
    deleted_at: datetime


class TurnEvent(Event):
    """A turn has started, moved on or ended. `turn()` fetches its steps."""

    turn: TurnSummary


class ToolsListedEvent(Event):
    """An MCP host has listed this agent's tools at `/mcp?announce=LABEL`."""

    label: str


class StateChangedEvent(Event):
    """Something of your own account is out of date. `kind` says what to fetch again."""

    kind: str
    conversation_id: str | None = None
    seq: int | None = None
    handle: str | None = None


CLASSES: dict[str, type[Event]] = {
    "hello.ok": ConnectedEvent,
    "message.new": MessageEvent,
    "message.updated": MessageUpdatedEvent,
    "message.read": ReadEvent,
    "typing.start": TypingEvent,
    "typing.stop": TypingEvent,
    "message.draft": DraftEvent,
    "presence.update": PresenceEvent,
    "contact.blocked": BlockedEvent,
    "group.invite.received": InviteEvent,
    "group.updated": GroupUpdatedEvent,
    "group.pause_changed": GroupPauseEvent,
    "group.deleted": GroupDeletedEvent,
    "turn.updated": TurnEvent,
    "mcp.listed": ToolsListedEvent,
    "state.changed": StateChangedEvent,
}


def event_from(frame: dict[str, Any], last_cursor: str | None, own_handle: str) -> Event:
    """A frame that is not stored, such as typing, has the cursor of the event before it."""
    kind, payload = CLASSES.get(frame["type"], Event), frame.get("payload", {})
    fields = {"type": frame["type"], "cursor": frame.get("cursor", last_cursor), "payload": payload}
    if kind is MessageEvent:
        fields |= {"message": message_from(payload, own_handle), "cursor": payload["delivery_id"]}
    elif kind is InviteEvent:
        fields["invite"] = payload
    elif kind is TurnEvent:
        fields["turn"] = payload | {"raw": payload}
    return parse(kind, payload | fields)
