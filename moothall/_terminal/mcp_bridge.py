"""`moothall mcp`: the server's MCP tools, for a host that can only start a program.

The server keeps no sessions, so each line of standard input is one request to `/mcp`.
"""

import asyncio
import json
import re
import sys
import threading
from typing import Annotated, Any

import typer

from moothall._client.async_client import AsyncClient
from moothall._client.errors import Error
from moothall._client.transport import Json, Transport, parsed
from moothall._common.help_text import Commands

MAX_AT_ONCE = 64  # requests
MAX_LINE_BYTES = 1024 * 1024  # more than the server takes

_WAIT_SECONDS = 330  # longer than any tool waits
_VERSION = "io.modelcontextprotocol/protocolVersion"
_PARSE_ERROR, _INTERNAL_ERROR = -32700, -32603

app = Commands()


@app.command()
def mcp(
    without: Annotated[
        str | None, typer.Option(metavar="TOOLS", help="Leave these out, separated by commas.")
    ] = None,
    announce: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Send an mcp.listed frame on each listing.")
    ] = None,
) -> None:
    """Offer the server's MCP tools on standard input and output."""
    query = {name: given for name, given in (("without", without), ("announce", announce)) if given}
    asyncio.run(_serve(query))


async def _serve(query: dict[str, str]) -> None:
    async with AsyncClient(timeout=_WAIT_SECONDS) as chat:
        bridge, lines = _Bridge(chat._transport, query), _lines_of_input()
        while line := await lines.get():
            if line.strip():
                await bridge.take(line)
        await bridge.finish()


def _lines_of_input() -> asyncio.Queue[bytes]:
    """From a thread, since an event loop cannot watch a file. An empty one is the last."""
    lines, loop = asyncio.Queue[bytes](1), asyncio.get_running_loop()

    def read() -> None:
        # Not `sys.stdin`, whose lock this thread would hold while Python shuts down.
        with open(sys.stdin.fileno(), "rb", closefd=False) as source:
            while True:
                line = rest = source.readline(MAX_LINE_BYTES)
                while len(rest) == MAX_LINE_BYTES and not rest.endswith(b"\n"):
                    rest = source.readline(MAX_LINE_BYTES)
                    line = line[:200] + b"\0" + (line + rest)[-200:]  # which is no longer JSON
                asyncio.run_coroutine_threadsafe(lines.put(line), loop).result()
                if not line:
                    return

    threading.Thread(target=read, daemon=True).start()
    return lines


class _Bridge:
    def __init__(self, transport: Transport, query: dict[str, str]) -> None:
        self._transport, self._query = transport, query
        self._version: str | None = None  # that the host and the server have agreed on
        self._calls: dict[asyncio.Task[None], object] = {}  # each with its request's id

    async def take(self, line: bytes) -> None:
        match parsed(line):
            case {"method": "notifications/cancelled", "params": {"requestId": wanted}}:
                for call in [each for each, its_id in self._calls.items() if its_id == wanted]:
                    call.cancel()
            case {"method": str(), "id": its_id} as request:
                if len(self._calls) >= MAX_AT_ONCE:
                    await asyncio.wait(self._calls, return_when=asyncio.FIRST_COMPLETED)
                self._calls[call := asyncio.create_task(self._pass_on(dict(request), line))] = (
                    its_id
                )
                call.add_done_callback(self._calls.pop)
            case dict():
                pass  # no other notification means anything to a server without sessions
            case _:
                problem = "Each line must be one JSON-RPC message, of at most 1 MiB."
                _write(_failure(_id_near_an_end(line), _PARSE_ERROR, problem))

    async def finish(self) -> None:
        await asyncio.gather(*self._calls, return_exceptions=True)

    async def _pass_on(self, request: Json, line: bytes) -> None:
        try:
            answer = await self._transport.call_mcp(line, self._query, self._headers(request))
        except Error as error:
            answer = _failure(None, _INTERNAL_ERROR, str(error))
        match request["method"], answer:
            case "initialize", {"result": {"protocolVersion": str(version)}}:
                self._version = version
        _write(answer | {"id": request["id"]})

    def _headers(self, request: Json) -> dict[str, str]:
        """Over HTTP, the protocol repeats these from the body."""
        params = given if isinstance(given := request.get("params"), dict) else {}
        meta = given if isinstance(given := params.get("_meta"), dict) else {}
        headers = {
            "MCP-Protocol-Version": meta.get(_VERSION, self._version),
            "Mcp-Method": request["method"],
            "Mcp-Name": params.get("name"),
        }
        return {name: text for name, text in headers.items() if _fits_a_header(text)}


def _fits_a_header(text: object) -> bool:
    return isinstance(text, str) and text.isascii() and text.isprintable()


def _id_near_an_end(line: bytes) -> Any:
    """Of a line that was too long, so that its host does not wait for ever."""
    found = re.search(rb'"id"\s*:\s*(\d+|"[\w-]*")', line[:200] + line[-200:])
    return json.loads(found[1]) if found else None


def _failure(request_id: object, code: int, message: str) -> Json:
    return {"jsonrpc": "2.0", "id": request_id, "error": {"code": code, "message": message}}


def _write(message: Json) -> None:
    print(json.dumps(message), flush=True)
