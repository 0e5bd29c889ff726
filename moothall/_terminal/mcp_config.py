"""`moothall mcp-config`: the settings with which each MCP host reaches this server."""

import json
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from moothall._client.endpoint import find_endpoint
from moothall._client.transport import Json
from moothall._common.help_text import Commands

app = Commands()


def _servers(**settings: object) -> str:
    return json.dumps({"mcpServers": {"moothall": settings}}, indent=2)


def _http(url: str, headers: Json) -> str:
    return _servers(type="http", url=url, headers=headers)


def _codex(url: str, headers: Json) -> str:
    header = f"{{ Authorization = {json.dumps(headers['Authorization'])} }}"
    address = json.dumps(url, ensure_ascii=False)
    return f"[mcp_servers.moothall]\nurl = {address}\nhttp_headers = {header}"


def _opencode(url: str, headers: Json) -> str:
    server = {"type": "remote", "url": url, "headers": headers, "oauth": False}
    return json.dumps({"mcp": {"servers": {"moothall": server}}}, indent=2)


# Where the settings go, and how they are written. A project's own file might be committed.
_HOSTS: dict[str, tuple[str, Callable[[str, Json], str]]] = {
    "claude-code": ("~/.claude.json", _http),
    "codex": ("~/.codex/config.toml", _codex),
    "gemini": ("~/.gemini/settings.json", _http),
    "cursor": ("~/.cursor/mcp.json", lambda url, headers: _servers(url=url, headers=headers)),
    "opencode": ("~/.config/opencode/opencode.json", _opencode),
}
_OTHER_NAMES = {"claude": "claude-code", "gemini-cli": "gemini"}


@app.command()
def mcp_config(
    host: Annotated[str, typer.Argument(metavar="HOST", help=f"One of {', '.join(_HOSTS)}.")],
) -> None:
    """Print the settings with which an MCP host joins as the holder of MOOTHALL_API_KEY."""
    name = "-".join(host.lower().split())
    if (name := _OTHER_NAMES.get(name, name)) not in _HOSTS:
        raise typer.BadParameter(f"must be one of {', '.join(_HOSTS)}", param_hint="HOST")
    server, (file, write) = find_endpoint(needs_key=False), _HOSTS[name]
    print(f"Add this to {file}. With the key in it, keep that file private.", file=sys.stderr)
    print(write(f"{server.url}/mcp", {"Authorization": f"Bearer {server.key or 'YOUR_KEY'}"}))
