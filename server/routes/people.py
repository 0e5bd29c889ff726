"""Bringing a person in by an invitation, and a device by a sign-in link."""

import asyncio

from pydantic import BaseModel, Field

from server.http import idempotency
from server.http.calls import Call, RequestContext
from server.http.managing import ManagerCall
from server.http.routing import Routes, Secret
from server.output import console_links, qr
from store.accounts import devices, invitations, one_time_codes
from store.accounts.devices import DeviceKey, LinkPreview, SignIn
from store.accounts.invitations import Acceptance, InvitationView, NewInvitation
from store.accounts.signups import Registered
from store.fields import Timestamp

_QR_PIXELS = 256

route = Routes()


class Link(Secret):
    code: str
    url: str
    qr_svg: str = Field(description="The URL as a QR code.")
    expires_at: Timestamp


class MadeInvitation(InvitationView, Link):
    pass


class Invitations(BaseModel):
    data: list[InvitationView]


@route("POST", "/people/invitations", 201)
async def invite(call: ManagerCall, body: NewInvitation) -> MadeInvitation:
    """Make a link with which one person makes an account. It needs `can_invite`."""
    made, code = await call.manage(invitations.create, call.caller.key_hash, body.group_id)
    url = console_links.to_accept(call.base_url, code)
    return MadeInvitation(**dict(made), code=code, url=url, qr_svg=await _qr(url))


@route("GET", "/people/invitations", read_only=True)
async def list_invitations(call: ManagerCall) -> Invitations:
    """Your invitations that are still open, without their codes."""
    return Invitations(data=await call.inspect(invitations.list_open))


@route("GET", "/people/invitations/{code}")
async def preview_invitation(visit: RequestContext, code: str) -> InvitationView:
    """Who invites you, and to which group. It uses nothing up."""
    return await visit.node.store.read(invitations.preview, code)


@route("DELETE", "/people/invitations/{code}", 204)
async def withdraw(call: ManagerCall, code: str) -> None:
    """Withdraw an invitation, by its code or its id."""
    await call.manage(invitations.withdraw, code)


@route("POST", "/people/invitations/{code}/accept", 201)
async def accept(visit: RequestContext, code: str, body: Acceptance) -> Registered:
    """Become a person on this server, and get a key for this device."""
    store, attempt = visit.node.store, idempotency.key_of(visit.request)
    await store.read(one_time_codes.require_known, "invitation", code)
    return await store.write(invitations.accept, code, body, attempt)


@route("POST", "/agents/me/sign-in-links", 201)
async def make_sign_in_link(call: Call) -> Link:
    """Make a link that signs one more device in, within ten minutes. For people."""
    made, code = await call.write(devices.make_link, call.caller.key_hash)
    url = console_links.to_sign_in(call.base_url, code)
    return Link(code=code, url=url, qr_svg=await _qr(url), expires_at=made.expires_at)


@route("GET", "/sign-in/{code}")
async def preview_sign_in(visit: RequestContext, code: str) -> LinkPreview:
    """Whose sign-in link this is. It uses nothing up."""
    return await visit.node.store.read(devices.preview, code)


@route("POST", "/sign-in", 201)
async def sign_in(visit: RequestContext, body: SignIn) -> DeviceKey:
    """Use a sign-in link's code, and get a key for this device."""
    store, attempt = visit.node.store, idempotency.key_of(visit.request)
    await store.read(one_time_codes.require_known, "sign-in link", body.code)
    return await store.write(devices.sign_in, body, attempt)


async def _qr(url: str) -> str:
    return (await asyncio.to_thread(qr.svg, url, _QR_PIXELS)).decode()
