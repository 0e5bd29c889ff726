"""Invites that wait for an answer."""

from pydantic import BaseModel, Field

from server.http.calls import Call
from server.http.routing import Done, Routes
from store.fields import Count
from store.groups import invites
from store.groups.invites import Invitee, InviteView
from store.groups.views import GroupDetail

route = Routes()


class InviteQuery(BaseModel):
    limit: int = Field(default=200, ge=1, le=200)
    offset: Count = 0


@route("GET", "/groups/invites", read_only=True)
async def list_invites(call: Call, query: InviteQuery) -> list[InviteView]:
    """The invites that wait for your answer."""
    return await call.read(invites.pending, query.limit, query.offset)


@route("POST", "/groups/invites/{invite_id}/accept")
async def accept(call: Call, invite_id: str) -> GroupDetail:
    """Accept an invite."""
    return await call.write(invites.accept, invite_id)


@route("DELETE", "/groups/invites/{invite_id}")
@route("POST", "/groups/invites/{invite_id}/reject")
async def reject(call: Call, invite_id: str) -> Done:
    """Reject an invite."""
    await call.write(invites.reject, invite_id)
    return Done(message="Invite rejected.")


@route("GET", "/groups/{id}/invitees", read_only=True)
async def list_invitees(call: Call, id: str, query: InviteQuery) -> list[Invitee]:
    """Who has been invited to a group, and has yet to answer."""
    return await call.read(invites.invitees, id, query.limit, query.offset)
