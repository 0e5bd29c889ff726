"""Incoming webhooks: managing a group's, and posting through one."""

import asyncio

from pydantic import BaseModel, Field
from starlette.responses import PlainTextResponse, Response

from server.http import sending
from server.http.calls import Call, RequestContext
from server.http.routing import Bytes, Routes, Secret
from server.http.sending import Content
from server.input import charsets, hook_bodies, parsing
from store.automation import hooks
from store.automation.hooks import HookView, NewHook
from store.conversations.compose import Body
from store.errors import Invalid
from store.fields import bare_handle
from store.ids import new_id
from store.people.agents import is_valid_handle

_BODIES = Bytes(("application/json", "application/x-www-form-urlencoded", "text/plain"))

route = Routes()


class MadeHook(HookView, Secret):
    url: str = Field(description="Whoever has it can post. It is shown only here.")


class Hooks(BaseModel):
    data: list[HookView]


class PostQuery(BaseModel):
    mention: str = Field(default="", max_length=1000, description="Handles to put before the text.")


@route("POST", "/groups/{id}/hooks", 201)
async def create(call: Call, id: str, body: NewHook) -> MadeHook:
    """Make a URL that posts to this group under a handle. For a person who is an admin."""
    hook, secret = await call.write(hooks.create, id, body.handle)
    return MadeHook(**dict(hook), url=f"{call.base_url}/v1/hooks/{secret}")


@route("GET", "/groups/{id}/hooks", read_only=True)
async def list_hooks(call: Call, id: str) -> Hooks:
    """A group's hooks, without their URLs."""
    return Hooks(data=await call.read(hooks.list_all, id))


@route("DELETE", "/groups/{id}/hooks/{hook}", 204)
async def delete(call: Call, id: str, hook: str) -> None:
    """End a hook."""
    await call.write(hooks.delete, id, hook)


@route("POST", "/hooks/{secret}", takes=_BODIES, gives=Bytes(("text/plain",)))
async def post(visit: RequestContext, secret: str, query: PostQuery) -> Response:
    """A hook's URL. It takes plain text, or what Slack's incoming webhooks take."""
    hook_id = await visit.node.store.read(hooks.id_behind, secret)
    if over_limit := visit.node.limiter.charge(hook_id, visit.settings.hook_rate_limit):
        raise over_limit
    given = await parsing.read_text(visit.request)
    content_type = visit.request.headers.get("content-type", "")
    body = await asyncio.to_thread(_as_body, given, content_type, _mentions(query))
    await visit.node.store.write(hooks.post, secret, body)
    return PlainTextResponse("ok")


def _as_body(given: str, content_type: str, mentions: list[str]) -> Body:
    text = hook_bodies.text_of(given, content_type, charsets.declared(content_type))
    lines = [" ".join(f"@{each}" for each in mentions), text]
    return sending.as_body(Content(text="\n".join(filter(None, lines))), new_id("post"))


def _mentions(query: PostQuery) -> list[str]:
    handles = [bare_handle(each) for each in query.mention.replace(",", " ").split()]
    if not all(map(is_valid_handle, handles)):
        raise Invalid("mention", "must be handles, separated by commas")
    return handles
