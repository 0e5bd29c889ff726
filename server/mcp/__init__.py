"""`/mcp`: the Model Context Protocol over Streamable HTTP. It keeps no sessions."""

import asyncio
import importlib
import re
import sys

from starlette.requests import Request
from starlette.types import Message, Receive, Scope, Send

from server import errors
from server.http.calls import RequestContext
from server.input import parsing
from server.mcp.context import Reader, ToolCall
from store import jsontext
from store.errors import Forbidden, InvalidKey
from store.journal.signals import Signal

_LABEL = re.compile(r"[\w-]{1,64}", re.ASCII)


class Endpoint:
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            call = await _admit(request)
            body = (await parsing.read_text(request)).encode()
            # The package lets half a surrogate pair through.
            message = parsing.json_object(body, "body")
        except Exception as error:
            await errors.response(errors.as_refusal(error))(scope, receive, send)
            return
        if message.get("method") == "tools/list":  # now, since a busy node loads the package slowly
            _announce(call)
        await _load_transport()
        from server.mcp import transport

        if answer := await transport.answer_usual_call(call, message):
            await answer(scope, receive, send)
        else:
            await transport.serve(call, _replaying(body, receive), send)


async def _admit(request: Request) -> ToolCall:
    _check_origin(await RequestContext.admit(request))
    call = await ToolCall.admit(request)
    try:
        if over_limit := call.charge():
            raise over_limit
        holder = await call.node.key_cache.confirm(call.caller)  # so a replaced key gets its 401
        call.reader = Reader(holder.handle, holder.owner)
    except InvalidKey as refusal:
        raise call.refuse_dead_key(refusal) from None
    return call


def _announce(call: ToolCall) -> None:
    """So that a runner can tell whether its agent has taken the tools."""
    label = call.request.query_params.get("announce", "")
    if _LABEL.fullmatch(label) and not call.caller.is_read_only:
        payload = jsontext.dumps({"label": label})
        call.node.bus.signal(Signal("mcp.listed", payload, [call.caller.agent_id]))


def _check_origin(context: RequestContext) -> None:
    """As the protocol requires. A desktop host has a scheme of its own, which is no web site's."""
    origin = context.request.headers.get("origin", "").lower()
    own = "/".join(context.base_url.lower().split("/")[:3])
    allowed = {own, *context.settings.cors_origins}
    if origin.startswith(("http:", "https:")) and allowed.isdisjoint({origin, "*"}):
        raise Forbidden("origin", "Pages of this Origin are not among MOOTHALL_CORS_ORIGINS.")


async def _load_transport() -> None:
    """The package takes half a second and 30 MB, so a node loads it only once it is asked for."""
    if not hasattr(sys.modules.get("server.mcp.transport"), "serve"):
        await asyncio.to_thread(importlib.import_module, "server.mcp.transport")


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay
