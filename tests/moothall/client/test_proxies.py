"""Calls and the WebSocket follow the same proxy settings. The proxy itself is on loopback."""

import pytest

import moothall
from moothall._client.proxies import proxy_for
from tests.harness.backends import on_one_store
from tests.harness.services import free_port
from tests.harness.wire import Proxy
from tests.moothall.reading import take, texts_of

FAR = "http://chat.invalid:8000"  # only the test's proxy knows the way


@on_one_store
@pytest.mark.parametrize(
    ("variable", "scheme", "methods"),
    [
        ("http_proxy", "http://", {"CONNECT", "GET"}),
        ("HTTP_PROXY", "", {"CONNECT", "GET"}),
        ("ALL_PROXY", "socks://", {"SOCKS"}),
        ("all_proxy", "socks5://", {"SOCKS"}),
    ],
)
async def test_another_host_is_reached_through_the_proxy_and_loopback_never(
    people, alice, bob, connect, monkeypatch, variable, scheme, methods
):
    await alice.tell(bob, "hello")
    async with Proxy(people.nodes[0]) as proxy:
        monkeypatch.setenv(variable, f"{scheme}127.0.0.1:{proxy.port}")
        for url, expected in ((bob.url, set()), (FAR, methods)):
            async with connect(bob, url) as chat:
                assert texts_of(await take(chat.inbox())) == ["hello"]
            assert {each.split()[0] for each in proxy.asked} == expected
    assert len(proxy.asked) == 2
    assert all("chat.invalid:8000" in each for each in proxy.asked)


@pytest.mark.parametrize("scheme", ["http", "socks5"])
async def test_a_proxy_that_is_away_is_like_a_server_that_is_away(monkeypatch, scheme, caplog):
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{free_port()}")
    async with moothall.AsyncClient(FAR, "key", retries=0) as chat:
        with pytest.raises(moothall.Unreachable):
            await chat.me()
        with pytest.raises(moothall.Unreachable):
            await take(chat.inbox(idle_timeout=0.5))
    assert "trying again" in caplog.text


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST.", "a.localhost", "127.8.0.1", "127.1", "[::1]", "0.0.0.0"]
)
def test_each_spelling_of_loopback(monkeypatch, host):
    monkeypatch.setenv("ALL_PROXY", "not even valid://")
    assert proxy_for(f"http://{host}:8000") is None


def test_which_variable_counts(monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", "http://secure.invalid:1/")
    monkeypatch.setenv("ALL_PROXY", "socks://me:secret@any.invalid")
    monkeypatch.setenv("NO_PROXY", ".inside.invalid, 192.0.2.0/25")
    assert proxy_for("https://chat.invalid") == "http://secure.invalid:1"
    for url in ("http://localhost.invalid", "http://192.0.2.200"):
        assert proxy_for(url) == "socks5h://me:secret@any.invalid:1080"
    assert proxy_for("https://chat.inside.invalid:8443") is proxy_for("http://192.0.2.7") is None


@pytest.mark.parametrize(
    "value", ["socks4://a.invalid:1", "http://", "http://a.invalid:port", "http://secret@a.invalid"]
)
def test_a_bad_setting_is_named_but_not_shown(monkeypatch, value):
    monkeypatch.setenv("ALL_PROXY", value)
    with pytest.raises(moothall.Error, match=r"^ALL_PROXY must look like") as caught:
        moothall.Client(FAR, "key")
    assert "secret" not in str(caught.value)
