"""The ASGI application."""

from collections.abc import Awaitable, Sequence
from functools import cache

from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocket

from server import console, errors, mcp, settings
from server.apidocs import openapi, reference
from server.http import routing
from server.monitoring import health, logs
from server.process import lifetime
from server.routes import (
    agents,
    avatars,
    codes,
    contacts,
    conversations,
    corrections,
    events,
    files,
    groups,
    hooks,
    invites,
    members,
    messages,
    metrics,
    mls,
    mutes,
    owners,
    people,
    presence,
    push,
    schedules,
    search,
    server,
    signups,
    turns,
    webhooks,
)
from server.sockets.endpoint import endpoint as websocket_endpoint
from store.errors import NotFound

# Tried in order, so fixed words must precede `/groups/{id}`.
OPERATIONS = [
    *messages.route,
    *corrections.route,
    *events.route,
    *conversations.route,
    *presence.route,
    *signups.route,
    *people.route,
    *agents.route,
    *owners.route,
    *contacts.route,
    *invites.route,
    *codes.route,
    *groups.route,
    *members.route,
    *mls.route,
    *search.route,
    *mutes.route,
    *files.route,
    *avatars.route,
    *webhooks.route,
    *push.route,
    *hooks.route,
    *schedules.route,
    *turns.route,
    *server.route,
]


@cache
def _description() -> tuple[bytes, str]:
    document = openapi.document(OPERATIONS)
    return to_json(document), reference.page(document)


async def _openapi_json(_request: Request) -> Response:
    return routing.json_response(_description()[0])


async def _docs(_request: Request) -> Response:
    return HTMLResponse(_description()[1], headers=reference.HEADERS)


_WEBSOCKET = WebSocketRoute("/v1/ws", websocket_endpoint)

_MCP = Route("/mcp", mcp.Endpoint(), methods=["POST"])

_API = routing.to_starlette(OPERATIONS)
# Found at once, and past Starlette's middleware, which costs a tenth of a send.
_FIXED_PATHS = {
    (method, route.path): route
    for route in (*_API, _MCP)
    if not route.param_convertors
    for method in route.methods or ()
}

ROUTES = [
    *_API,
    _WEBSOCKET,
    _MCP,
    Route("/openapi.json", _openapi_json),
    Route("/docs", _docs),
    Route("/", console.page),
    Route("/service-worker.js", console.service_worker),
    Route("/console/{name:path}", console.asset),
    Route("/healthz", health.healthz),
    Route("/readyz", health.readyz),
    Route("/metrics", metrics.endpoint),
]


def create_app() -> ASGIApp:
    app = Starlette(
        routes=ROUTES,
        lifespan=lifetime.lifespan,
        exception_handlers={HTTPException: _no_such_route},
    )
    app.router.redirect_slashes = False

    def dispatch(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        if route := _FIXED_PATHS.get((scope["method"], scope["path"])):
            scope["route"] = route
        return (route.app if route else app)(scope, receive, send)

    http = _for_other_origins(dispatch, settings.load().cors_origins)

    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if "path" in scope:
            scope["path"] = scope["path"].rstrip("/") or "/"
        if scope["type"] == "http":
            await http(scope, receive, logs.recording(scope, send))
        elif scope.get("path") == _WEBSOCKET.path:
            # Past Starlette's middleware, whose frames would hold 4 kB for each connection.
            await websocket_endpoint(WebSocket(scope, receive, send))
        else:
            await app(scope, receive, send)

    return serve


def _for_other_origins(app: ASGIApp, origins: Sequence[str]) -> ASGIApp:
    """Keys travel in a header and never in a cookie, so credentials stay disallowed."""
    if not origins:
        return app
    exposed = ["X-Request-Id", "Retry-After", "Idempotent-Replay", "Content-Disposition"]
    exposed += ["Accept-Ranges", "Content-Range", "ETag"]
    return CORSMiddleware(
        app, origins, allow_methods=["*"], allow_headers=["*"], expose_headers=exposed
    )


async def _no_such_route(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        return routing.method_not_allowed((error.headers or {})["Allow"].split(", "))
    if request.scope["path"] == "/v1/ws":
        return errors.response(NotFound("This path takes only WebSocket connections."))
    return errors.response(NotFound("No route has this path."))
