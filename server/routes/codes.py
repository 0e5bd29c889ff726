"""Invite codes."""

import asyncio
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel, Field
from starlette.responses import RedirectResponse, Response

from server.http.calls import Call, RequestContext
from server.http.routing import Bytes, Done, Routes
from server.output import qr
from store.groups import invite_codes
from store.groups.invite_codes import Code, CodeLimits
from store.groups.invites import Offer
from store.groups.views import GroupDetail

_FORMATS = {"png": (qr.png, "image/png"), "svg": (qr.svg, "image/svg+xml")}

route = Routes()


class LinkedCode(Code):
    url: str


class QrQuery(BaseModel):
    format: Literal["png", "svg"] = "png"
    size: int = Field(default=256, ge=64, le=2048)


@route("POST", "/groups/join/{code}")
async def join(call: Call, code: str) -> GroupDetail:
    """Join a group by an invite code."""
    return await call.write(invite_codes.join, code)


@route("GET", "/groups/join/{code}", 302)
async def open_in_console(visit: RequestContext, code: str) -> Response:
    """An invite code's link. In a browser, it leads to the console."""
    up = "../" * (visit.request.scope["raw_path"].count(b"/") - 1)  # keeps a proxy's prefix
    return RedirectResponse(f"{up}#/join/{quote(code, safe='')}", 302)


@route("GET", "/groups/join/{code}/preview", read_only=True)
async def preview(call: Call, code: str) -> Offer:
    """The group to which an invite code leads. It spends no use."""
    return await call.read(invite_codes.preview, code, call.settings.policy)


@route("POST", "/groups/{id}/invites", 201)
async def make(call: Call, id: str, body: CodeLimits) -> LinkedCode:
    """Make an invite code."""
    return _linked(call.base_url, await call.write(invite_codes.make, id, body))


@route("GET", "/groups/{id}/invites")
async def list_codes(call: Call, id: str) -> list[LinkedCode]:
    """A group's invite codes that still work."""
    working = await call.read(invite_codes.list_working, id, call.settings.policy)
    return [_linked(call.base_url, code) for code in working]


@route("DELETE", "/groups/{id}/invites/{code}")
async def revoke(call: Call, id: str, code: str) -> Done:
    """Revoke an invite code."""
    await call.write(invite_codes.revoke, id, code)
    return Done(message="The code is revoked.")


@route("GET", "/groups/{id}/invites/{code}/qr", gives=Bytes(("image/png", "image/svg+xml")))
async def image(call: Call, id: str, code: str, query: QrQuery) -> Response:
    """A QR image of an invite code's link."""
    working = await call.read(invite_codes.get_working, id, code, call.settings.policy)
    url = _linked(call.base_url, working).url
    draw, media_type = _FORMATS[query.format]
    content = await asyncio.to_thread(draw, url, query.size)
    return Response(content, headers={"Cache-Control": "no-store"}, media_type=media_type)


def _linked(base_url: str, code: Code) -> LinkedCode:
    return LinkedCode(**dict(code), url=f"{base_url}/v1/groups/join/{code.code}")
