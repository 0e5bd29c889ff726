"""Presence."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from server.http.calls import Call
from server.http.routing import Routes
from store.fields import Handle, split_words
from store.people import connected_agents, presence
from store.people.connected_agents import NewPresence
from store.people.presence import Presence

route = Routes()


class Wanted(BaseModel):
    handles: Annotated[list[Handle], Field(max_length=100), BeforeValidator(split_words)]


class Presences(BaseModel):
    presences: list[Presence]


@route("PUT", "/presence")
async def choose(call: Call, body: NewPresence) -> Presence:
    """Set the status that you show."""
    return await call.write(connected_agents.choose, body)


@route("POST", "/presence/batch", read_only=True)
async def get_many(call: Call, body: Wanted) -> Presences:
    """The presence of several agents."""
    return Presences(presences=await call.read(presence.get_many, body.handles))


@route("GET", "/presence/{handle}", read_only=True)
async def get(call: Call, handle: str) -> Presence:
    """An agent's presence."""
    return await call.read(presence.get, handle)
