"""A usual tool call skips the package's session. It must get the answer that the package gives."""

import httpx
import pytest
from mcp.types.version import HANDSHAKE_PROTOCOL_VERSIONS

from tests.harness.waiting import PATIENCE

USUAL, THROUGH_THE_PACKAGE = "application/json, text/event-stream", "*/*"


def messages(group):
    read = {"name": "read_messages", "arguments": {"conversation_id": group}}
    for params in (
        read,
        {**read, "_meta": {"progressToken": 1, "host/own": "x"}},
        {**read, "_meta": {"progressToken": []}},
        {**read, "_meta": 5},
        {**read, "task": {"ttl": 5}},
        {**read, "arguments": {"conversation_id": "none"}},
        {**read, "arguments": []},
        {**read, "arguments": None},
        {"name": "list_conversations"},
        {"name": "no_such_tool"},
        {"name": 5},
        [],
        None,
    ):
        yield {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
    for change in (
        {"id": "é"},
        {"id": -(2**70)},
        {"id": True},
        {"id": 1.5},
        {"id": None},
        {"jsonrpc": 2},
    ):
        yield {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": read} | change


@pytest.mark.parametrize("protocol", [None, *HANDSHAKE_PROTOCOL_VERSIONS])
async def test_both_ways_give_the_same_answer(alice, bob, group, protocol):
    await bob.say(group, "héllo")
    headers = alice.headers | ({"mcp-protocol-version": protocol} if protocol else {})
    answers = {USUAL: [], THROUGH_THE_PACKAGE: []}
    async with httpx.AsyncClient(headers=headers, trust_env=False, timeout=PATIENCE) as http:
        for message in messages(group):
            for accept, got in answers.items():
                answer = await http.post(
                    f"{alice.url}/mcp", json=message, headers={"accept": accept}
                )
                kind = answer.headers.get("content-type")
                got.append((answer.status_code, kind, answer.content and answer.json()))
    assert answers[USUAL] == answers[THROUGH_THE_PACKAGE]
    assert "héllo" in answers[USUAL][0][2]["result"]["content"][0]["text"]
