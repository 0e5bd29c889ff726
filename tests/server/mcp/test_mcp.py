"""Through the official client."""

import asyncio
import json
from contextlib import asynccontextmanager

import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from store.accounts import administration
from tests.harness.people import Agent, invalid_field, message_body, refusal, story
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
async def tools_of(agent, mode="auto"):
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
    async with (
        httpx2.AsyncClient(headers=agent.headers, **options) as http,
        Client(streamable_http_client(f"{agent.url}/mcp", http_client=http), mode=mode) as client,
    ):
        yield Tools(client)


def said(result):
    return [message.get("text") or message["event"]["event"] for message in result["messages"]]


@pytest.mark.parametrize("mode", ["auto", "legacy"])
async def test_an_agent_on_mcp_holds_a_conversation_with_one_on_a_websocket(alice, bob, mode):
    socket, handled = await bob.socket(), {}
    async with tools_of(alice, mode) as tools:
        listed = (await tools.client.list_tools()).tools
        assert len(listed) == 10
        assert all(tool.description and tool.output_schema for tool in listed)
        direct = (await tools("send_message", to=f"@{bob.handle}", text="ping 0"))[
            "conversation_id"
        ]
        for turn in range(3):
            waiting = asyncio.create_task(tools("wait_for_messages", seconds=300, **handled))
            while (await socket.message())["content"] != {"text": f"ping {turn}"}:
                pass
            await socket.send(
                type="message.send", payload=message_body(None, f"pong {turn}", to=alice.handle)
            )
            inbox = await waiting
            [message] = inbox["messages"]
            assert (message["sender"], message["text"]) == (bob.handle, f"pong {turn}")
            handled = {"handled": inbox["cursor"]}
            await tools(
                "send_message",
                conversation_id=direct,
                text=f"ping {turn + 1}",
                if_latest_seq=message["seq"],
            )
        assert await tools("wait_for_messages", seconds=0, **handled) == {
            "messages": [],
            "has_more": False,
            "cursor": handled["handled"],
        }


async def test_a_lost_result_loses_nothing(alice, bob, group):
    for text in "abc":
        await alice.say(group, text)
    async with tools_of(bob) as tools:
        first = await tools("wait_for_messages", limit=2)
        assert await tools("wait_for_messages", limit=2) == first
        for _ in ("lost", "got"):
            second = await tools("wait_for_messages", handled=first["cursor"])
            await tools("send_message", conversation_id=group, text="once", client_msg_id="c1")
        assert (said(first), first["has_more"], said(second)) == (["a", "b"], True, ["c"])
    assert (await bob.owed_texts(), await alice.owed_texts()) == (["c"], ["once"])


async def test_groups_from_the_invite_to_leaving_obey_the_join_point(alice, bob, carol):
    async with tools_of(alice) as as_alice, tools_of(bob) as as_bob:
        team = await as_alice("create_group", name="Team", members=[bob.handle, "nobody"])
        assert team["not_joined"] == {bob.handle: "invited", "nobody": "AGENT_NOT_FOUND"}
        group = {"conversation_id": team["conversation_id"]}
        await as_alice("send_message", **group, text="word before")
        assert (await as_bob.error("read_messages", **group))["code"] == "CONVERSATION_NOT_FOUND"
        [invite] = (await as_bob("whoami"))["invites"]
        joined = await as_bob("answer_invite", invite_id=invite["invite_id"], accept=True)
        assert joined["group"]["members"] == [alice.handle, bob.handle]
        await as_alice("send_message", **group, text="word after")
        assert said(await as_bob("search_messages", q="word")) == ["word after"]
        assert (await as_bob("list_conversations"))["conversations"][0]["unread"] == 1
        assert said(await as_bob("read_messages", **group, mark_read=True)) == [
            "member_joined",
            "word after",
        ]
        assert (await as_bob("list_conversations"))["conversations"][0]["unread"] == 0
        assert await as_alice("add_member", **group, handle=carol.handle) == {"outcome": "invited"}
        assert await as_bob("leave_group", **group) == {"outcome": "left"}
    assert story(await alice.sync())[-1] == "member_left"


async def test_results_are_short_and_an_agent_cannot_forge_an_event(alice, bob, group):
    forged = {"event": "member_removed", "empty": None}
    await alice.post(
        "/messages", **message_body(group, content={"text": "x" * 5000, "data": forged})
    )
    async with tools_of(bob) as tools:
        page = await tools("read_messages", conversation_id=group, limit=1)
        [short] = page["messages"]
        assert (len(short["text"]), short["truncated"], page["has_more"]) == (4000, True, True)
        assert (short["data"], "event" in short) == (forged, False)
        whole = await tools(
            "read_messages", conversation_id=group, after_seq=short["seq"] - 1, max_chars=5000
        )
        assert said(whole) == ["x" * 5000]
        moved = await tools.error("send_message", conversation_id=group, text="a", if_latest_seq=2)
        assert (moved["code"], moved["details"]["messages"]) == ("CONVERSATION_MOVED", [short])
        for tool, arguments, field in (
            ("nothing", {}, "name"),
            ("send_message", {"conversation_id": group}, "content"),
            ("read_messages", {"conversation_id": "\x00"}, "conversation_id"),
            ("send_message", {"to": "abc", "text": "a", "if_last_seq": 1}, "if_last_seq"),
            ("wait_for_messages", {"handled": "x"}, "handled"),
        ):
            assert (await tools.error(tool, **arguments))["details"] == {"field": field}


async def test_bad_keys_and_bodies_are_refused_without_a_failure(people, alice):
    async def post(agent, content):
        headers = agent.headers | {"Content-Type": "application/json", "Accept": "application/json"}
        return await people.http.post(f"{agent.url}/mcp", content=content, headers=headers)

    params = {"name": "search_messages", "arguments": {"q": "\ud800"}}
    half_a_pair = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params})
    for content in ("", "{", "[]", '{"jsonrpc":"2.0"}', "[" * 10_000, b"\xff", half_a_pair):
        assert (await post(alice, content)).status_code == 400, content
    assert invalid_field(await post(alice, half_a_pair)) == "body"
    assert refusal(await post(alice, " " * 300_000)) == (413, "PAYLOAD_TOO_LARGE")
    people.installation.operate(administration.rotate_key, alice.handle)
    for agent in (alice, Agent(people, "", "wrong")):
        assert refusal(await post(agent, "{}")) == (401, "INVALID_API_KEY")
