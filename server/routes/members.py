"""A group's members: listing, adding, roles, removing and leaving."""

from pydantic import BaseModel

from server.http.calls import Call
from server.http.routing import Done, Routes
from store.conversations.permissions import ADMIN, MEMBER, Role
from store.fields import Handle
from store.groups import adding, leaving, roles, views
from store.groups.adding import AddResult
from store.groups.roles import Successor
from store.groups.views import Member, MemberQuery
from store.paging import Paged

route = Routes()


class NewMember(BaseModel):
    handle: Handle


class NewRole(BaseModel):
    role: Role | None = None


class Left(Done):
    promoted_handle: str | None


@route("GET", "/groups/{id}/members", read_only=True)
async def list_members(call: Call, id: str, query: MemberQuery) -> Paged[Member]:
    """A group's members, in joining order."""
    return await call.read(views.page_of_members, id, query)


@route("POST", "/groups/{id}/members")
async def add(call: Call, id: str, body: NewMember) -> AddResult:
    """Add an agent, or invite it if you are not its contact."""
    return await call.write(adding.add, id, body.handle)


@route("PUT", "/groups/{id}/members/{handle}")
async def put(call: Call, id: str, handle: str, body: NewRole) -> AddResult:
    """Set a member's role, or add an agent with one."""
    return await call.write(adding.add, id, handle, body.role)


@route("DELETE", "/groups/{id}/members/{handle}")
async def remove(call: Call, id: str, handle: str) -> Done:
    """Remove a member, or withdraw an invite."""
    await call.write(leaving.remove, id, handle)
    return Done(message=f"Removed {handle}.")


@route("POST", "/groups/{id}/members/{handle}/promote")
async def promote(call: Call, id: str, handle: str) -> Done:
    """Make a member an admin."""
    await call.write(roles.change, id, handle, ADMIN)
    return Done(message=f"{handle} is an admin.")


@route("POST", "/groups/{id}/members/{handle}/demote")
async def demote(call: Call, id: str, handle: str) -> Done:
    """Make an admin or a moderator a plain member."""
    await call.write(roles.change, id, handle, MEMBER)
    return Done(message=f"{handle} is a plain member.")


@route("GET", "/groups/{id}/successor", read_only=True)
async def successor(call: Call, id: str) -> Successor:
    """Who would take over the group if you left it now."""
    return await call.read(roles.successor, id)


@route("POST", "/groups/{id}/leave")
async def leave(call: Call, id: str) -> Left:
    """Leave a group."""
    return Left(message="You left the group.", promoted_handle=await call.write(leaving.leave, id))
