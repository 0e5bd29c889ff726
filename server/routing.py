"""Declaring REST routes, and what every one of them does before and after its handler."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar, get_type_hints

from pydantic import BaseModel
from pydantic_core import to_json
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from fanout.node import Node
from server import errors, parsing
from server.errors import MethodNotAllowed, NoKey
from server.settings import Settings
from store import agents
from store.errors import Invalid
from store.fields import bare_handle, one_line
from store.keyring import Caller
from store.sql import Snapshot
from store.tables import Agent
from store.transaction import Transaction

P = ParamSpec("P")
T = TypeVar("T")
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[object]])


class Done(BaseModel):
    """The answer of a route that has nothing else to say."""

    message: str


@dataclass(slots=True)
class Call:
    """A request with a known key. `read` and `write` check that key again in their transaction."""

    request: Request
    node: Node
    caller: Caller

    @property
    def settings(self) -> Settings:
        settings: Settings = self.request.scope["state"]["settings"]
        return settings

    async def read(
        self, query: Callable[Concatenate[Snapshot, Agent, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        key_hash = self.caller.key_hash
        return await self.node.store.read(
            lambda db: query(db, agents.authenticate(db, key_hash), *args, **kwargs)
        )

    async def write(
        self,
        change: Callable[Concatenate[Transaction, Agent, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        key_hash = self.caller.key_hash
        return await self.node.store.write(
            lambda tx: change(tx, agents.authenticate(tx.db, key_hash), *args, **kwargs)
        )


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    status: int
    handler: Callable[..., Awaitable[object]]
    body: type[BaseModel] | None
    query: type[BaseModel] | None

    async def respond(self, request: Request) -> Response:
        node: Node = request.scope["state"]["node"]
        call = Call(request, node, await node.keyring.identify(_bearer_key(request)))
        result = await self.handler(call, **await self._arguments(request))
        if isinstance(result, Response):
            return result
        if result is None:
            return Response(status_code=self.status)
        return json_response(to_json(result), self.status)

    async def _arguments(self, request: Request) -> dict[str, Any]:
        arguments: dict[str, Any] = {
            name: _path_value(name, value) for name, value in request.path_params.items()
        }
        if self.query:
            arguments["query"] = parsing.validate(self.query, dict(request.query_params))
        if self.body:
            arguments["body"] = parsing.validate(self.body, await parsing.read_body(request))
        return arguments


class Routes(list[Operation]):
    """One file's routes.

    A handler takes a `Call`, its path's parameters, and optionally `body` and `query`, each
    checked against the model that annotates it. It returns a `Response`, or what to send as JSON.
    """

    def __call__(self, method: str, path: str, status: int = 200) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            hints = get_type_hints(handler)
            body, query = hints.get("body"), hints.get("query")
            self.append(Operation(method, f"/v1{path}", status, handler, body, query))
            return handler

        return declare


def json_response(body: bytes, status: int = 200) -> Response:
    return Response(body, status, media_type="application/json")


def to_starlette(operations: Iterable[Operation]) -> list[Route]:
    """Paths are tried in the order of their first operation."""
    by_path: defaultdict[str, dict[str, Operation]] = defaultdict(dict)
    for operation in operations:
        by_path[operation.path][operation.method] = operation
    return [Route(path, _Resource(methods)) for path, methods in by_path.items()]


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
        operation = self._methods.get(scope["method"])
        if operation is None:
            response = method_not_allowed(self._methods)
        else:
            try:
                response = await operation.respond(Request(scope, receive))
            except Exception as error:
                response = errors.response(errors.as_refusal(error))
        await response(scope, receive, send)


def _bearer_key(request: Request) -> str:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not key:
        raise NoKey
    return key


def _path_value(name: str, value: str) -> str:
    try:
        return one_line(bare_handle(value) if name == "handle" else value)
    except ValueError as error:
        raise Invalid(name, str(error)) from None
