"""A send that is answered from the parser looks like one that went through the route."""

import asyncio
import json

import pytest

from tests.harness.backends import on_one_store
from tests.harness.people import message_body, texts
from tests.harness.waiting import PATIENCE

pytestmark = on_one_store

THROUGH_THE_ROUTE = {"Content-Type": "application/json; charset=UTF-8"}


def post(agent, body):
    text = body if isinstance(body, str) else json.dumps(body)
    head = f"Authorization: Bearer {agent.key}\r\nContent-Type: application/json"
    return f"POST /v1/messages HTTP/1.1\r\n{head}\r\nContent-Length: {len(text)}\r\n\r\n{text}"


async def read_answer(reader):
    head = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
    length = int(head.partition("content-length: ")[2].split()[0])
    return int(head.split()[1]), json.loads(await reader.readexactly(length))


@pytest.mark.parametrize("piece", [1 << 20, 7], ids=["at once", "in pieces"])
async def test_pipelined_requests_are_answered_in_order(people, alice, group, piece):
    first = message_body(group, "first")
    requests = [
        post(alice, first),
        post(alice, "{not json"),
        f"GET /v1/agents/me HTTP/1.1\r\nAuthorization: Bearer {alice.key}\r\n\r\n",
        post(alice, message_body("grp_none")),
        post(alice, first),
        post(alice, message_body(group, "last")),
    ]
    reader, writer = await asyncio.open_connection("127.0.0.1", people.nodes[0].port)
    people.callback(writer.close)
    data = "".join(requests).encode()
    async with asyncio.timeout(PATIENCE):
        for start in range(0, len(data), piece):
            writer.write(data[start : start + piece])
            await asyncio.sleep(0)
        answers = [await read_answer(reader) for _ in requests]
    assert [status for status, _ in answers] == [201, 400, 200, 404, 200, 201]
    assert answers[4][1] == answers[0][1]
    assert texts(await alice.history(group)) == ["first", "last"]


async def test_answers_are_the_same_either_way(alice, bob, group):
    stored, archived = message_body(group), await alice.create_group()
    await alice.post("/messages", **stored)
    await alice.change(archived, archived=True)
    for body in (stored, message_body(archived), message_body("grp_none"), {"content": 1}):
        short, long = [
            await alice.request("POST", "/messages", body, headers)
            for headers in ({}, THROUGH_THE_ROUTE)
        ]
        assert (short.status_code, short.json()) == (long.status_code, long.json())
        assert set(short.headers) == set(long.headers)
