"""Adding and removing members, and leaving."""

from pydantic import BaseModel

from server.routing import Call, Routes
from store import adding, leaving
from store.adding import AddResult
from store.fields import Handle

route = Routes()


class NewMember(BaseModel):
    handle: Handle


class Done(BaseModel):
    message: str


class Left(Done):
    promoted_handle: str | None


@route("POST", "/groups/{id}/members")
async def add(call: Call, id: str, body: NewMember) -> AddResult:
    return await call.write(adding.add, id, body.handle)


@route("DELETE", "/groups/{id}/members/{handle}")
async def remove(call: Call, id: str, handle: str) -> Done:
    await call.write(leaving.remove, id, handle)
    return Done(message=f"Removed {handle}.")


@route("POST", "/groups/{id}/leave")
async def leave(call: Call, id: str) -> Left:
    return Left(message="You left the group.", promoted_handle=await call.write(leaving.leave, id))
