"""Offers the tools through the official `mcp` package."""

import base64
from contextlib import suppress
from importlib.metadata import version
from typing import Any

from mcp import MCPError, types
from mcp.server.context import ServerRequestContext
from mcp.server.lowlevel import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from mcp.types import methods
from mcp.types.version import HANDSHAKE_PROTOCOL_VERSIONS
from pydantic import ValidationError
from pydantic_core import to_json
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Send

from server import errors
from server.apidocs import openapi
from server.http.calls import Call
from server.http.routing import json_response
from server.mcp import results
from server.mcp.context import reader_of
from server.mcp.results import FileResult
from server.mcp.tools import INSTRUCTIONS, TOOLS, Tool
from store import jsontext
from store.people import agents

_CALL = "moothall.call"
_TOOL_CALL, _JSON = "tools/call", "application/json"

Context = ServerRequestContext[Any, Request]


def _described(name: str, tool: Tool) -> types.Tool:
    return types.Tool(
        name=name,
        description=tool.description,
        input_schema=_without_additional_properties(openapi.schema_of(tool.takes)),
        output_schema=openapi.schema_of(tool.gives),
        annotations=types.ToolAnnotations(
            read_only_hint=tool.effect == "reads", destructive_hint=tool.effect == "destroys"
        ),
    )


def _without_additional_properties(schema: Any) -> Any:
    """Google's SDK crashes on it. The server checks the names itself."""
    if isinstance(schema, list):
        return [_without_additional_properties(each) for each in schema]
    if isinstance(schema, dict):
        kept = {name: each for name, each in schema.items() if name != "additionalProperties"}
        return {name: _without_additional_properties(each) for name, each in kept.items()}
    return schema


_LISTED = [_described(name, tool) for name, tool in TOOLS.items()]


async def _list_tools(context: Context, _params: object) -> types.ListToolsResult:
    call = _call_of(context)
    usable = [
        each for each in _LISTED if TOOLS[each.name].read_only or not call.caller.is_read_only
    ]
    return types.ListToolsResult(
        tools=[each for each in usable if not _is_withheld(call, each.name)]
    )


def _is_withheld(call: Call, name: str) -> bool:
    return name in call.request.query_params.get("without", "").split(",")


def _call_of(context: Context) -> Call:
    assert context.request is not None
    call: Call = context.request.scope[_CALL]
    return call


async def _call_tool(context: Context, params: types.CallToolRequestParams) -> types.CallToolResult:
    call = _call_of(context)
    if not _is_offered(call, params.name):
        raise MCPError(types.INVALID_PARAMS, f"No such tool. There are: {', '.join(TOOLS)}.")
    return await _run(call, params)


def _is_offered(call: Call, name: str) -> bool:
    return name in TOOLS and not _is_withheld(call, name)


async def _run(call: Call, params: types.CallToolRequestParams) -> types.CallToolResult:
    """A refusal is a result and not a protocol error, so that the model gets to read it."""
    tool = TOOLS[params.name]
    try:
        if not tool.read_only:
            agents.require_full_scope(call.caller.scope)
        arguments = tool.takes.read(params.arguments or {})
        result = await tool.run(call, arguments)
    except Exception as error:
        problem = results.compact_error(errors.body(errors.as_refusal(error)), reader_of(call))
        return types.CallToolResult(content=[_as_text(problem)], is_error=True)
    structured = result.model_dump(mode="json", exclude_none=True)
    content: list[types.ContentBlock] = [_as_text(structured)]
    if isinstance(result, FileResult) and result.image:
        data = base64.b64encode(result.image).decode()
        content.append(types.ImageContent(type="image", data=data, mime_type=result.content_type))
    return types.CallToolResult(content=content, structured_content=structured)


def _as_text(value: object) -> types.TextContent:
    return types.TextContent(type="text", text=jsontext.dumps(value))


_SERVER: Server[Any] = Server(
    "moothall",
    version=version("moothall"),
    instructions=INSTRUCTIONS,
    on_list_tools=_list_tools,
    on_call_tool=_call_tool,
)


async def answer_usual_call(call: Call, message: dict[str, Any]) -> Response | None:
    """A well-formed tool call, or None for `serve`, which alone explains bad input.

    For protocols with a handshake, the package sets up a session with several tasks around each
    request. That costs more than most tools do. Its models still check the call and the result.
    """
    headers = call.request.headers
    protocol = headers.get("mcp-protocol-version", types.DEFAULT_NEGOTIATED_VERSION)
    is_usual = (
        protocol in HANDSHAKE_PROTOCOL_VERSIONS
        and headers.get("content-type") == _JSON
        and _JSON in headers.get("accept", "").replace(" ", "").split(",")
        and message.keys() == {"jsonrpc", "id", "method", "params"}
        and (message["jsonrpc"], message["method"]) == ("2.0", _TOOL_CALL)
        and type(message["id"]) in (int, str)
    )
    params = _checked_params(message["params"], protocol) if is_usual else None
    if params is None or not _is_offered(call, params.name):
        return None
    outcome = await _outcome(call, params, protocol)
    return json_response(to_json({"jsonrpc": "2.0", "id": message["id"], **outcome}))


async def _outcome(
    call: Call, params: types.CallToolRequestParams, protocol: str
) -> dict[str, object]:
    try:
        result = await _run(call, params)
        dumped = result.model_dump(by_alias=True, mode="json", exclude_none=True)
        return {"result": methods.serialize_server_result(_TOOL_CALL, protocol, dumped)}
    except Exception as error:
        return {
            "error": {"code": types.INTERNAL_ERROR, "message": errors.as_refusal(error).message}
        }


def _checked_params(params: object, protocol: str) -> types.CallToolRequestParams | None:
    with suppress(ValidationError):
        if isinstance(params, dict):
            methods.validate_client_request(_TOOL_CALL, protocol, params)
            return types.CallToolRequestParams.model_validate(params, by_name=False)
    return None


async def serve(call: Call, receive: Receive, send: Send) -> None:
    manager = StreamableHTTPSessionManager(_SERVER, json_response=True, stateless=True)
    async with manager.run():
        await manager.handle_request({**call.request.scope, _CALL: call}, receive, send)
