"""HTTP as other programs really speak it, on a bare socket."""

import asyncio
import json
import socket

import pytest

from server.process import serve
from server.settings import Settings
from tests.harness.backends import on_one_store
from tests.harness.waiting import PATIENCE, until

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
    websocket = await alice.socket(options={"additional_headers": headers})
    assert websocket.hello["type"] == "hello.ok"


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


@pytest.mark.parametrize(
    ("with_key", "header", "status"),
    [(True, "1", 413), (False, "1", 401), (True, "x" * 1_000_000, 431), (True, "\0", 400)],
    ids=["a large body", "no key", "a large head", "a bad head"],
)
async def test_a_client_that_sends_all_before_it_reads_gets_its_refusal(
    people, alice, with_key, header, status
):
    """As urllib does, which also asks for the connection to be closed."""
    body = b" " * 20_000_000
    head = f"POST /v1/messages HTTP/1.1\r\nConnection: close\r\nContent-Length: {len(body)}\r\n"
    head += f"Authorization: Bearer {alice.key}\r\n" * with_key + f"X-Note: {header}\r\n\r\n"

    def exchange():
        with socket.create_connection(("127.0.0.1", people.nodes[0].port), PATIENCE) as connection:
            connection.sendall(head.encode() + body)
            return connection.makefile("rb").read()

    answer = await asyncio.to_thread(exchange)
    assert answer.startswith(b"HTTP/1.1 %d" % status)
    assert json.loads(answer.partition(b"\r\n\r\n")[2])["message"]


def test_a_refused_client_cannot_go_on_sending_for_ever(install, backend):
    node = install(**backend(), MOOTHALL_STALL_SECONDS="0.5").serve()
    with socket.create_connection(("127.0.0.1", node.port), PATIENCE) as connection:
        connection.sendall(b"POST /v1/messages HTTP/1.0\r\nContent-Length: 999999999\r\n\r\n")
        assert b" 401 " in connection.makefile("rb").read()
        with pytest.raises(ConnectionError):
            until(lambda: connection.sendall(b" "), "the end of the connection")
