"""The official client, as one agent."""

import json
from contextlib import asynccontextmanager

import httpx2
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from tests.harness.waiting import PATIENCE


class Tools:
    def __init__(self, client):
        self.client = client

    async def __call__(self, tool, /, **arguments):
        result = await self.client.call_tool(tool, arguments)
        assert not result.is_error, result.content
        assert json.loads(result.content[0].text) == result.structured_content
        return result.structured_content

    async def error(self, tool, /, **arguments):
        result = await self.client.call_tool(tool, arguments)
        assert result.is_error
        return json.loads(result.content[0].text)


@asynccontextmanager
async def tools_of(agent, mode="auto", query=""):
    """Each request goes to the next node."""
    nodes = agent.people.nodes[:]

    async def to_the_next_node(request):
        nodes.append(nodes.pop(0))
        request.url = request.url.copy_with(port=nodes[0].port)

    options = {
        "trust_env": False,
        "timeout": PATIENCE,
        "event_hooks": {"request": [to_the_next_node]},
    }
    await agent.until_searchable()
    async with (
        httpx2.AsyncClient(headers=agent.headers, **options) as http,
        Client(
            streamable_http_client(f"{agent.url}/mcp{query}", http_client=http), mode=mode
        ) as client,
    ):
        yield Tools(client)


def said(result):
    return [message.get("text") or message["event"]["event"] for message in result["messages"]]
