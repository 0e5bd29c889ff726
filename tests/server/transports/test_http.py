"""HTTP as other programs really speak it, on a bare socket."""

import asyncio

import pytest

from server.process import serve
from server.settings import Settings
from tests.harness.backends import on_one_store
from tests.harness.waiting import PATIENCE

pytestmark = on_one_store


async def head_of_answer(people, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", people.nodes[0].port)
    people.callback(writer.close)
    writer.write(request.encode())
    return (await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), PATIENCE)).decode().lower()


@pytest.mark.parametrize(
    "headers",
    [{"Content-Length": "0"}, {"Cookie": "a=" + "b" * 9000}, {f"X-{n}": "1" for n in range(200)}],
    ids=["Java's empty body", "a long cookie", "many headers"],
)
async def test_an_unusual_handshake_connects(alice, headers):
    socket = await alice.socket(options={"additional_headers": headers})
    assert socket.hello["type"] == "hello.ok"


async def test_a_refused_expect_closes_the_connection(people):
    request = "POST /v1/messages HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 50\r\n\r\n"
    head = await head_of_answer(people, request)
    assert head.startswith("http/1.1 401")
    assert "connection: close" in head


async def test_a_key_in_a_trailer_is_ignored(people, alice):
    request = "POST /v1/events/link HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n"
    head = await head_of_answer(people, f"{request}Authorization: Bearer {alice.key}\r\n\r\n")
    assert head.startswith("http/1.1 401")


def test_an_idle_connection_outlasts_a_routers_ninety_seconds(backend, monkeypatch):
    monkeypatch.setattr(serve.logs, "configuration", lambda _: None)
    assert serve._uvicorn_config(Settings.model_construct(), 1).timeout_keep_alive > 90
