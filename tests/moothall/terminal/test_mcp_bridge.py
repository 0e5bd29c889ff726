"""`moothall mcp`, with the official client and with raw lines."""

import asyncio
import json
import subprocess

import pytest
from mcp import Client, StdioServerParameters

from tests.harness.backends import on_one_store
from tests.harness.installation import MOOTHALL, clean_environment
from tests.harness.waiting import PATIENCE

pytestmark = on_one_store


def settings_of(agent):
    return {"MOOTHALL_URL": agent.url, "MOOTHALL_API_KEY": agent.key}


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_a_host_calls_one_tool_while_another_waits(alice, bob, mode):
    socket = await alice.socket(observe=True)
    words = ["mcp", "--without", "search_messages", "--announce", "a-label"]
    bridge = StdioServerParameters(command=MOOTHALL[0], args=words, env=settings_of(alice))
    async with Client(bridge, mode=mode) as host:
        listed = [each.name for each in (await host.list_tools()).tools]
        assert (len(listed), "search_messages" in listed) == (14, False)
        assert await socket.next_of("mcp.listed") == {"label": "a-label"}
        waiting = asyncio.create_task(host.call_tool("wait_for_messages", {"seconds": 30}))
        assert (await host.call_tool("whoami")).structured_content["handle"] == alice.handle
        await bob.tell(alice, "héllo")
        [message] = (await waiting).structured_content["messages"]
        assert message["text"] == "héllo"


async def test_each_bad_line_gets_an_error_that_names_the_cause(alice):
    def request(number, **params):
        return json.dumps(
            {"jsonrpc": "2.0", "method": "tools/list", "params": params, "id": number}
        )

    async def errors(lines, **settings):
        result = await asyncio.to_thread(
            subprocess.run,
            [*MOOTHALL, "mcp"],
            input="\n".join(lines),
            env=clean_environment() | settings_of(alice) | settings,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert (result.returncode, result.stderr) == (0, "")
        answers = map(json.loads, result.stdout.splitlines())
        return {each["id"]: each.get("error", {}).get("message") for each in answers}

    found = await errors(["no JSON", "", request(1, cursor="x" * 3_000_000), request(2)])
    assert ["1 MiB" in found[None], "1 MiB" in found[1], found[2]] == [True, True, None]
    assert "MOOTHALL_API_KEY" in (await errors([request(3)], MOOTHALL_API_KEY="wrong"))[3]
