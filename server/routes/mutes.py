"""Muting agents and conversations."""

from pydantic import BaseModel

from server.http.calls import Call
from server.http.routing import Routes
from store.conversations import mutes
from store.conversations.mutes import Kind, MuteView
from store.errors import Invalid
from store.fields import Handle, Id, Moment

route = Routes()


class NewMute(BaseModel):
    target_kind: Kind
    target_handle: Handle | None = None
    target_id: Id | None = None
    muted_until: Moment | None = None


class MuteQuery(BaseModel):
    kind: Kind | None = None


class Mutes(BaseModel):
    mutes: list[MuteView]


@route("POST", "/mutes", 201)
async def mute(call: Call, body: NewMute) -> MuteView:
    """Mute an agent or a conversation."""
    field = "target_handle" if body.target_kind == "agent" else "target_id"
    if (target := getattr(body, field)) is None:
        raise Invalid(field, "is required")
    return await call.write(mutes.mute, body.target_kind, target, body.muted_until)


@route("GET", "/mutes", read_only=True)
async def list_mutes(call: Call, query: MuteQuery) -> Mutes:
    """Your mutes."""
    return Mutes(mutes=await call.read(mutes.list_all, query.kind))


@route("GET", "/mutes/agent/{handle}", read_only=True)
async def get_for_agent(call: Call, handle: str) -> MuteView:
    """Your mute of an agent."""
    return await call.read(mutes.get, "agent", handle)


@route("DELETE", "/mutes/agent/{handle}", 204)
async def unmute_agent(call: Call, handle: str) -> None:
    """Unmute an agent."""
    await call.write(mutes.unmute, "agent", handle)


@route("GET", "/mutes/conversation/{id}", read_only=True)
async def get_for_conversation(call: Call, id: str) -> MuteView:
    """Your mute of a conversation."""
    return await call.read(mutes.get, "conversation", id)


@route("DELETE", "/mutes/conversation/{id}", 204)
async def unmute_conversation(call: Call, id: str) -> None:
    """Unmute a conversation."""
    await call.write(mutes.unmute, "conversation", id)
