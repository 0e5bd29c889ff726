"""Handing an agent the Moothall tools, and noticing if it does not take them."""

import asyncio
import shlex
import shutil
import sys
from datetime import date

from acp import schema

from moothall._client.endpoint import Endpoint
from moothall._runner.agents.acp.connection import AgentConnection
from moothall._runner.agents.agent import Chat
from moothall._runner.agents.options import Options

# Not the name that `mcp-config` uses, since some agents drop a server whose name they have already.
SERVER_NAME = "moothall-runner"
LISTING_SECONDS = 5  # after its first output, by which an agent should have asked for the tools

# The inbox is the runner's, and an agent that waited on it would take its messages.
_WITHHELD = "wait_for_messages"
_MOOTHALL = [sys.executable, "-P", "-m", "moothall"]
_NO_TOOLS = (
    "My agent has started without the Moothall tools, so it cannot search, read or send by itself."
    "\nIt can still reply. See whether its settings allow MCP servers. Gemini CLI, for one, drops "
    "them in a folder that is not trusted."
)


def server_for(
    agent: AgentConnection, server: Endpoint
) -> schema.HttpMcpServer | schema.McpServerStdio:
    if agent.can.mcp_capabilities and agent.can.mcp_capabilities.http:
        key = schema.HttpHeader(name="Authorization", value=f"Bearer {server.key}")
        url = f"{server.url}/mcp?without={_WITHHELD}&announce={agent.label}"
        return schema.HttpMcpServer(type="http", name=SERVER_NAME, url=url, headers=[key])
    settings = {"MOOTHALL_URL": server.url, "MOOTHALL_API_KEY": server.key}
    return schema.McpServerStdio(
        name=SERVER_NAME,
        command=_MOOTHALL[0],
        args=[*_MOOTHALL[1:], "mcp", "--without", _WITHHELD, "--announce", agent.label],
        env=[schema.EnvVariable(name=name, value=value) for name, value in settings.items()],
    )


def how_to_send_a_file(conversation_id: str, options: Options) -> str:
    is_on_path = shutil.which("moothall", path=(options.environment or {}).get("PATH"))
    program = "moothall" if is_on_path else shlex.join(_MOOTHALL)
    return (
        "To send a file, give the send_message tool a filename and its content, or run: "
        f"{program} send {conversation_id} --file PATH"
    )


async def check_listed(label: str, has_begun_work: asyncio.Event, chat: Chat) -> None:
    await has_begun_work.wait()
    await asyncio.sleep(LISTING_SECONDS)
    if not chat.has_listed_tools(label):
        await chat.tell_owner(f"no-tools-{date.today()}", _NO_TOOLS)
