"""Every way to call the server, each with a JSON Schema of all that it reads."""

import json
from dataclasses import dataclass

from websockets.exceptions import ConnectionClosed, InvalidStatus

from server.apidocs import openapi
from server.app import OPERATIONS
from server.http.sending import NewMessage
from server.http.stream_options import StartOptions
from server.mcp.tools import TOOLS
from server.sockets.client_frames import Ack, ReadAck, Viewing
from server.sockets.endpoint import Hello
from store.people.connected_agents import NewPresence
from store.sending.typing_and_drafts import Draft, Typing
from tests.input import wire
from tests.input.scene import FILE

_TEXT = {"type": "string"}
_PAYLOADS = {
    "message.send": NewMessage,
    "message.read_ack": ReadAck,
    "message.draft": Draft,
    "typing.start": Typing,
    "typing.stop": Typing,
    "presence.update": NewPresence,
    "presence.viewing": Viewing,
}
# A header is read in one place, so it is swept on a few routes and not on all.
_HEADERS = {
    "POST /v1/groups": "Authorization Content-Type Content-Length Idempotency-Key",
    "POST /v1/messages": "Idempotency-Key",
    "POST /v1/groups/{id}/invites": "Host X-Forwarded-Proto",
    "PUT /v1/agents/{handle}/avatar": "Content-Type Idempotency-Key",
    "POST /v1/agents/recover": "X-Forwarded-For",
    "GET /v1/events": "Last-Event-ID",
    "tool whoami": "Content-Type Accept MCP-Protocol-Version Mcp-Session-Id Mcp-Method Origin",
}


@dataclass
class Answer:
    status: int  # as on HTTP, whatever the transport
    text: str


@dataclass
class Route:
    label: str
    schema: dict
    takes_bytes: bool = False

    async def make(self, scene, request):
        method, path = self.label.split()[:2]
        path = path.format(**{k: wire.escaped(v) for k, v in request.get("path", {}).items()})
        if "form" in request:
            body = wire.as_form(request["form"]).encode()
        else:
            body = wire.as_json(request["body"]) if "body" in request else FILE * self.takes_bytes
        target = f"{path}?{wire.as_form(request.get('query', {}))}"
        headers = scene.alice.headers | request.get("header", {})
        return Answer(*await wire.exchange(scene.port, method, target, headers, body))


@dataclass
class Tool:
    label: str
    schema: dict

    async def make(self, scene, request):
        headers = {name: await scene.real("", name) for name in ("Content-Type", "Accept")}
        headers |= scene.alice.headers | request.get("header", {})
        body = wire.as_json(request["body"])
        status, text = await wire.exchange(scene.port, "POST", "/mcp", headers, body)
        refused = status == 200 and ('"isError":true' in text or "error" in json.loads(text))
        return Answer(400 if refused else status, text)


@dataclass
class Frame:
    label: str
    schema: dict

    async def make(self, scene, request):
        try:
            socket = await scene.alice.open_socket(f"?{wire.as_form(request.get('query', {}))}")
        except InvalidStatus as refused:
            return Answer(refused.response.status_code, "no upgrade")
        try:
            if self.label != "frame hello":
                await self._greet(scene, socket)
            await socket.connection.send(wire.as_json(request["frame"]), text=True)
            frame = await self._answer(socket)
        except ConnectionClosed as closed:
            return Answer(400 if closed.rcvd and closed.rcvd.code == 1007 else 500, str(closed))
        finally:
            await socket.close()
        return Answer(400 if frame.get("type") == "error" else 200, json.dumps(frame))

    async def _greet(self, scene, socket):
        if observe := self.label == "frame presence.viewing":  # it is for a person's observer
            await scene.owned()
        await socket.send(
            type="hello", api_key=scene.alice.key, capabilities=["ack"], observe=observe
        )
        await socket.frame()

    async def _answer(self, socket):
        """Most frames have none, which the answer to a later frame proves."""
        if self.label not in ("frame hello", "frame message.send", "frame ping"):
            await socket.send(type="ping")
        while True:
            frame = await socket.frame()
            if frame["type"] in ("error", "hello.ok", "message.sent", "pong"):
                return frame


def every_call():
    return [*_routes(), *_frames(), *_tools()]


def _routes():
    document = openapi.document(OPERATIONS)
    # Two routes with one handler differ only in their method or path.
    last_of = {operation.handler: operation for operation in OPERATIONS}
    for operation in OPERATIONS:
        label = f"{operation.method} {operation.path}"
        described = document["paths"][operation.path][operation.method.lower()]
        parts = {place: _parameters(described, place) for place in ("path", "query")}
        if operation.body and operation is last_of[operation.handler]:
            yield Route(f"{label} as a form", _object(**parts, form=_schema(operation.body)))
            parts["body"] = _schema(operation.body)
        yield Route(label, _object(**parts, header=_headers(label)), bool(operation.takes))
    yield Route("GET /console/{name}", _object(path=_object(name=_TEXT)))


def _frames():
    hello = _schema(Hello) | {"required": ["type", "api_key", "observe"]}
    yield Frame("frame hello", _object(frame=hello, query=_schema(StartOptions)))
    yield Frame("frame ping", _object(frame=_object(type={"const": "ping"}, id=_TEXT)))
    ack = _object(type={"const": "ack"}, **_schema(Ack)["properties"])
    yield Frame("frame ack", _object(frame=ack))
    for name, model in _PAYLOADS.items():
        frame = _object(type={"const": name}, id=_TEXT, payload=_schema(model))
        yield Frame(f"frame {name}", _object(frame=frame))


def _tools():
    for name, tool in TOOLS.items():
        body = _object(
            jsonrpc={"const": "2.0"},
            id=_TEXT,
            method={"const": "tools/call"},
            params=_object(name={"const": name}, arguments=_schema(tool.takes)),
        )
        yield Tool(f"tool {name}", _object(body=body, header=_headers(f"tool {name}")))


def _parameters(described, place):
    found = [each for each in described["parameters"] if each["in"] == place]
    required = [each["name"] for each in found if each["required"]]
    return _object(**{each["name"]: each["schema"] for each in found}) | {"required": required}


def _headers(label):
    return _object(**dict.fromkeys(_HEADERS.get(label, "").split(), _TEXT)) | {"required": []}


def _object(**properties):
    return {"type": "object", "properties": properties, "required": list(properties)}


def _schema(model):
    whole = openapi.schema_of(model)

    def plain(schema):
        """Without references, and without the choice of null."""
        schema = schema.get("anyOf", [schema])[0]
        if "$ref" in schema:
            schema = whole["$defs"][schema["$ref"].rpartition("/")[2]]
        if "properties" in schema:
            return schema | {"properties": {k: plain(v) for k, v in schema["properties"].items()}}
        if "items" in schema:
            return schema | {"items": plain(schema["items"])}
        return schema

    return plain(whole)
