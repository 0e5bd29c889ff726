"""The API as an OpenAPI 3.1 document, made from the routes and the models that they use."""

import inspect
import re
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, TypeAlias

from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode
from starlette.responses import Response

from server.apidocs import examples
from server.http.calls import Call, LinkContext
from server.http.managing import ManagerCall
from server.http.routing import Bytes, Operation

Json: TypeAlias = dict[str, Any]

_REF = "#/components/schemas/{model}"
_TEXT = {"type": "string"}
_KEYED: list[Json] = [{"key": []}]
_DESCRIPTION = """\
Send your key as `Authorization: Bearer <key>`. A body may be JSON or a URL-encoded form. Every \
refusal is an `Error`, whose `code` is for programs and whose `message` names the cause. \
Each route has an example, in which bob is another account. Before you paste one into a shell, \
set `MOOTHALL_URL` to this server's address, `MOOTHALL_API_KEY` to your key, and any other \
variable that the example names."""

# The routes that are not `Operation`s: method, path, summary, status, and media type.
_OTHERS = [
    ("get", "/v1/ws", "The WebSocket. Its first frame is a hello with your key.", 101, None),
    ("post", "/mcp", "The Model Context Protocol, over Streamable HTTP.", 200, "application/json"),
    ("get", "/healthz", "Whether the process lives.", 200, "application/json"),
    ("get", "/readyz", "Whether the store answers.", 200, "application/json"),
    ("get", "/metrics", "For Prometheus, with the operator's token.", 200, "text/plain"),
    ("get", "/openapi.json", "This API as an OpenAPI document.", 200, "application/json"),
    ("get", "/docs", "This API as a page.", 200, "text/html"),
    ("get", "/", "The web console.", 200, "text/html"),
    ("get", "/service-worker.js", "The console's receiver of pushes.", 200, "text/javascript"),
]


class Error(BaseModel):
    code: str
    message: str
    details: dict[str, Any]


class _WithoutTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def schema_of(model: type[BaseModel]) -> Json:
    return model.model_json_schema(schema_generator=_WithoutTitles)


def document(operations: Sequence[Operation]) -> Json:
    schemas = _Schemas(operations)
    paths: defaultdict[str, Json] = defaultdict(dict)
    for operation in operations:
        paths[operation.path][operation.method.lower()] = _describe(operation, schemas)
    for method, path, summary, status, media_type in _OTHERS:
        content: Json = {"content": {media_type: {}}} if media_type else {}
        paths[path][method] = {
            "operationId": "server_" + re.sub(r"\W", "_", path.rpartition("/")[2] or "console"),
            "tags": ["server"],
            "summary": summary,
            "security": _KEYED if path == "/mcp" else [],
            "responses": {str(status): {"description": "Success.", **content}, **schemas.refusals},
            **_sample(examples.for_plain_route(method.upper(), path)),
        }
    paths["/mcp"]["post"]["responses"] = {"default": {"description": "As that protocol defines."}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Moothall", "version": version("moothall"), "description": _DESCRIPTION},
        "paths": paths,
        "components": {
            "schemas": schemas.named,
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    }


class _Schemas:
    """Made all at once, so that the routes share their models' definitions."""

    def __init__(self, operations: Sequence[Operation]) -> None:
        wanted: list[tuple[Any, JsonSchemaMode]] = [(Error, "serialization")]
        wanted += [(each.body, "validation") for each in operations if each.body]
        wanted += [(each.gives, "serialization") for each in operations if _is_json(each.gives)]
        self._found, definitions = TypeAdapter.json_schemas(
            [(kind, mode, TypeAdapter(kind)) for kind, mode in dict.fromkeys(wanted)],
            ref_template=_REF,
            schema_generator=_WithoutTitles,
        )
        self.named = definitions["$defs"]
        error = self.content(Error, "serialization")
        self.refusals = {
            "4XX": {"description": "Refused. Nothing was changed.", **error},
            "503": {"description": "Not available just now. Try again.", **error},
        }

    def content(self, kind: object, mode: JsonSchemaMode) -> Json:
        if isinstance(kind, Bytes):
            return {"content": {media_type: {} for media_type in kind.media_types}}
        if _is_json(kind):
            return {"content": {"application/json": {"schema": self._found[kind, mode]}}}
        return {}


def _is_json(kind: object) -> bool:
    return not isinstance(kind, Bytes) and kind not in (None, type(None), Response)


def _describe(operation: Operation, schemas: _Schemas) -> Json:
    topic = operation.handler.__module__.rpartition(".")[2]
    success = {"description": "Success.", **schemas.content(operation.gives, "serialization")}
    if operation.status == 302:
        success["headers"] = {"Location": {"required": True, "schema": _TEXT}}
    repeat = {"200": success | {"description": "A retry."}} if operation.answers_retries else {}
    needs_key = issubclass(operation.serves, Call)
    described = {
        "operationId": f"{operation.method.lower()}_{topic}_{operation.handler.__name__}",
        "tags": [topic],
        "summary": (inspect.getdoc(operation.handler) or "").partition("\n")[0],
        "security": _KEYED if needs_key else [],
        "parameters": _parameters(operation),
        "responses": {str(operation.status): success, **repeat, **schemas.refusals},
        **_sample(examples.for_operation(operation, needs_key=needs_key)),
    }
    if body := schemas.content(operation.body or operation.takes, "validation"):
        fields = operation.body.model_fields.values() if operation.body else None
        required = fields is None or any(field.is_required() for field in fields)
        described["requestBody"] = {"required": required, **body}
    return described


def _sample(command: str) -> Json:
    """In the extension that Redoc and other viewers read."""
    return {"x-codeSamples": [{"lang": "Shell", "source": command}]}


def _parameters(operation: Operation) -> list[Json]:
    names = re.findall(r"{(\w+)}", operation.path)
    found = [_parameter(name, "path", _TEXT, required=True) for name in names]
    if operation.query:
        schema = schema_of(operation.query)
        for name, field in schema["properties"].items():
            found.append(
                _parameter(name, "query", field, required=name in schema.get("required", ()))
            )
    if operation.serves is LinkContext:
        for name in ("for", "key", "expires", "signature"):
            found.append(_parameter(name, "query", _TEXT, required=name not in ("for", "key")))
    if operation.serves in (Call, ManagerCall) and operation.method != "GET":
        found.append(_parameter("Idempotency-Key", "header", _TEXT, required=False))
    return found


def _parameter(name: str, place: str, field: Json, *, required: bool) -> Json:
    """A query has no null: a parameter is left out instead."""
    schema = {key: value for key, value in field.items() if key != "anyOf" and value is not None}
    return {
        "name": name,
        "in": place,
        "required": required,
        "schema": schema | field.get("anyOf", [{}])[0],
    }
