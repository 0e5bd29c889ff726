"""What goes wrong on the way to the server, and what the caller is told."""

import asyncio
import logging
import pickle
import traceback
from contextlib import asynccontextmanager

import pytest

import moothall
from tests.harness.backends import on_one_store
from tests.harness.services import free_port
from tests.harness.tls import Authority
from tests.moothall.reading import take

KEY = "ac_live_not-a-real-one"
USES = {
    "a call": lambda chat: chat.me(),
    "the inbox": lambda chat: take(chat.inbox()),
    "events": lambda chat: take(chat.events()),
}
each_use = pytest.mark.parametrize("use", USES.values(), ids=USES)


@asynccontextmanager
async def stranger(answer, ssl=None):
    """A web server that is not Moothall. Gives its URL, and the requests that it has had."""
    requests = []

    async def serve(reader, writer):
        requests.append(await reader.readuntil(b"\r\n\r\n"))
        writer.write(f"HTTP/1.1 {answer}\r\nConnection: close\r\n\r\n<html>".encode())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0, ssl=ssl) as server:
        yield f"http{'s' * bool(ssl)}://127.0.0.1:{server.sockets[0].getsockname()[1]}", requests


async def failure_of(use, url, key=KEY, **options):
    async with moothall.AsyncClient(url, key, **options) as chat:
        with pytest.raises(moothall.Error) as caught:
            await use(chat)
    shown = "".join(traceback.format_exception(caught.value))
    assert shown.count("Traceback") == 1
    assert key not in f"{shown} {caught.value!r} {chat!r} {vars(chat._transport)}"
    return caught.value


@pytest.mark.parametrize(
    ("url", "key", "problem"),
    [
        (None, None, "set MOOTHALL_API_KEY"),
        (None, "", "api_key must be"),
        (None, f"{KEY}\n{KEY}", "api_key must be one line"),
        (KEY, "http://127.0.0.1:8000", "url must look like"),
        ("localhost:8000", KEY, "url must look like"),
        ("ws://127.0.0.1:8000", KEY, "url must look like"),
        (f"http://me:{KEY}@127.0.0.1", KEY, "url must look like"),
        (f"http://127.0.0.1/#key={KEY}", KEY, "url must look like"),
        ("http://127.0.0.1:99999", KEY, "url must look like"),
    ],
)
def test_bad_settings_fail_before_any_call(url, key, problem):
    with pytest.raises(moothall.Error, match=problem) as caught:
        moothall.Client(url, key)
    assert KEY not in str(caught.value)


@on_one_store
@each_use
async def test_a_wrong_key_fails_at_once(alice, use):
    refusal = await failure_of(use, alice.url)
    assert (type(refusal), refusal.code) == (moothall.Refused, "INVALID_API_KEY")
    assert "MOOTHALL_API_KEY" in str(refusal)
    assert vars(pickle.loads(pickle.dumps(refusal))) == vars(refusal)


@on_one_store
@each_use
async def test_a_wrong_path_or_scheme_fails_at_once(alice, use):
    assert alice.url in str(await failure_of(use, f"{alice.url}/chat", alice.key))
    secure = alice.url.replace("http", "https")
    assert isinstance(await failure_of(use, secure, alice.key), moothall.Unreachable)


@each_use
@pytest.mark.parametrize("answer", ["200 OK", "404 Not Found", "307 Moved\r\nLocation: /elsewhere"])
async def test_another_kind_of_server_fails_at_once(use, answer):
    async with stranger(answer) as (url, requests):
        assert url in str(await failure_of(use, url))
    assert len(requests) == 1


@each_use
async def test_an_unknown_certificate_fails_at_once(use, tmp_path):
    context = Authority(tmp_path).server_context("127.0.0.1")
    async with stranger("200 OK", ssl=context) as (url, requests):
        assert "set SSL_CERT_FILE" in str(await failure_of(use, url))
    assert requests == []


async def test_a_call_gives_up_on_a_server_that_is_away():
    error = await failure_of(USES["a call"], f"http://127.0.0.1:{free_port()}")
    assert (type(error), str(error)[:14]) == (moothall.Unreachable, "no answer from")
    async with stranger("502 Bad Gateway") as (url, requests):
        assert type(await failure_of(USES["a call"], url, retries=2)) is moothall.Unreachable
    assert len(requests) == 3


async def test_being_told_to_wait_counts_against_the_callers_limit():
    async with stranger("503 Busy\r\nRetry-After: 1") as (url, requests):
        await failure_of(USES["a call"], url, retries=0, max_wait=2.5)
    assert len(requests) == 3


@on_one_store
async def test_a_rate_limit_is_waited_out(own_people, connect):
    [alice] = (await own_people(MOOTHALL_RATE_LIMIT="30"))("alice")
    hasty, patient = connect(alice, max_wait=0), connect(alice, retries=0)

    async def spend(chat):
        while True:
            await chat.me()

    refusal = await failure_of(spend, alice.url, alice.key, max_wait=0)
    assert (refusal.status, refusal.code) == (429, "RATE_LIMITED")
    assert (await patient.me()).handle == alice.handle
    assert type((await take(hasty.events()))[0]) is moothall.ConnectedEvent


@on_one_store
@pytest.mark.parametrize("content", [{"data": {"n": float("nan")}}, {"text": "\udcff"}])
async def test_content_that_is_not_json_says_so(alice, group, connect, content):
    with pytest.raises(moothall.Error, match="cannot be written as JSON"):
        await connect(alice).send(group, **content)


@on_one_store
async def test_no_log_has_the_key(alice, bob, connect, caplog):
    await alice.tell(bob)
    caplog.set_level(logging.DEBUG)
    async with connect(bob) as chat:
        [message] = await take(chat.inbox())
        await chat.reply(message, file=b"notes")
        await chat.ack(message)
        await take(chat.events())
    assert "/v1/messages" in caplog.text
    assert not any(part in caplog.text for part in (bob.key[8:20], bob.key[-12:], "api_key"))
