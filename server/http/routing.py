"""Declaring REST routes, and what every one of them does before and after its handler."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel
from pydantic_core import to_json
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from server import errors
from server.errors import MethodNotAllowed
from server.http import idempotency
from server.http.calls import Call, RequestContext
from server.input import parsing
from store.errors import Invalid, InvalidKey
from store.fields import bare_handle, one_line
from store.people import agents

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])


class Done(BaseModel):
    """The answer of a route that has nothing else to say."""

    message: str


class Ok(BaseModel):
    """The same, where the published clients expect this shape."""

    ok: bool = True


class Secret(BaseModel):
    """An answer that grants access, and so is stored nowhere."""


@dataclass(frozen=True)
class Bytes:
    """A body that is not JSON."""

    media_types: tuple[str, ...]


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    status: int
    handler: Callable[..., Awaitable[object]]
    serves: type[RequestContext]
    body: type[BaseModel] | None
    query: type[BaseModel] | None
    gives: object  # the type of what it answers with, for the API's description
    takes: Bytes | None
    answers_retries: bool  # even over the rate limit, so the handler enforces `call.over_limit`
    read_only: bool = False  # it changes nothing and shows no secret, so any key may call it

    async def respond(self, request: Request) -> Response:
        context = await self.serves.admit(request)
        try:
            return await self._respond_to(context, request)
        except InvalidKey as refusal:
            raise context.refuse_dead_key(refusal) from None

    async def _respond_to(self, context: RequestContext, request: Request) -> Response:
        if over_limit := context.charge():
            if not (self.answers_retries and isinstance(context, Call)):
                raise over_limit
            context.over_limit = over_limit
        if isinstance(context, Call) and not self.read_only:
            agents.require_full_scope(context.caller.scope)
        body = await parsing.read_body(request) if self.body else {}
        act = partial(self._act, context, self._arguments(request, body))
        if isinstance(context, Call) and (
            claim := idempotency.claim_of(request, context.caller.agent_id, body)
        ):
            return await idempotency.at_most_once(context, claim, self.status, act)
        return await act()

    async def _act(self, context: RequestContext, arguments: dict[str, Any]) -> Response:
        result = await self.handler(context, **arguments)
        if isinstance(result, Response):
            return result
        if result is None:
            return Response(status_code=self.status)
        response = json_response(to_json(result, context=context.link_avatar), self.status)
        if hasattr(result, "api_key") or isinstance(result, Secret):
            response.headers["Cache-Control"] = "no-store"  # nor is it kept for a repeat
        return response

    def _arguments(self, request: Request, body: dict[str, Any]) -> dict[str, Any]:
        arguments: dict[str, Any] = {
            name: _path_value(name, value) for name, value in request.path_params.items()
        }
        if self.query:
            arguments["query"] = parsing.validate(self.query, parsing.read_query(request))
        if self.body:
            arguments["body"] = parsing.validate(self.body, body)
        return arguments


class Routes(list[Operation]):
    """One file's routes.

    A handler takes a kind of `RequestContext`, its path's parameters, and optionally `body` and
    `query`, each checked against the model that annotates it. It returns a `Response`, or what to
    send as JSON. Its docstring's first line is the route's summary. With a `Response`, `gives` says
    what that holds. A read-only key is refused, unless the route says `read_only`.
    """

    def __call__(
        self,
        method: str,
        path: str,
        status: int = 200,
        *,
        gives: object = None,
        takes: Bytes | None = None,
        answers_retries: bool = False,
        read_only: bool = False,
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            hints = get_type_hints(handler)
            operation = Operation(
                method,
                f"/v1{path}",
                status,
                handler,
                serves=next(iter(hints.values())),
                body=hints.get("body"),
                query=hints.get("query"),
                gives=gives or hints["return"],
                takes=takes,
                answers_retries=answers_retries,
                read_only=read_only,
            )
            self.append(operation)
            return handler

        return declare


def json_response(body: bytes, status: int = 200) -> Response:
    return Response(body, status, media_type="application/json")


def to_starlette(operations: Iterable[Operation]) -> list[Route]:
    """Paths are tried in the order of their first operation."""
    by_path: defaultdict[str, dict[str, Operation]] = defaultdict(dict)
    for operation in operations:
        by_path[operation.path][operation.method] = operation
    return [
        Route(path, _Resource(methods), methods=[*methods]) for path, methods in by_path.items()
    ]


def method_not_allowed(allowed: Iterable[str]) -> Response:
    methods = sorted(allowed)
    listed = ", ".join(methods)
    response = errors.response(MethodNotAllowed(f"This path takes {listed}.", allowed=methods))
    response.headers["Allow"] = listed
    return response


class _Resource:
    """The ASGI app for one path."""

    def __init__(self, methods: dict[str, Operation]) -> None:
        self._methods = {**methods, "HEAD": methods["GET"]} if "GET" in methods else methods

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._methods[scope["method"]].respond(Request(scope, receive))
        except Exception as error:
            response = errors.response(errors.as_refusal(error))
        await response(scope, receive, send)


def _path_value(name: str, value: str) -> str:
    try:
        return one_line(bare_handle(value) if name == "handle" else value)
    except ValueError as error:
        raise Invalid(name, str(error)) from None
