"""That the tabs' inputs and the network's faults have their effects, in every engine."""

import asyncio
from functools import partial

import pytest
from PIL import Image

from tests.console.tabs import Tabs
from tests.harness.backends import on_one_store
from tests.harness.people import message_body, texts
from tests.harness.waiting import becomes

pytestmark = on_one_store

FURNISH = """() => {
    document.head.innerHTML = '<meta name="viewport" content="width=device-width">';
    document.body.innerHTML = `<textarea></textarea><button>One</button>
        <div style="height: 300px; overflow: auto"><p style="height: 5000px"></p></div>
        <p style="height: 2000px"></p><button aria-label="Number two">2</button>`;
    window.seen = [];
    for (const type of ["click", "paste", "touchmove", "wheel"])
        addEventListener(type, (event) => event.isTrusted && seen.push([type, event.target]));
}"""
SEEN = "(type) => seen.filter((each) => each[0] === type).map((each) => each[1].textContent)"
WRITTEN = "() => document.querySelector('textarea').value"
SCROLLED = "() => document.querySelector('div').scrollTop"
SEND = """([headers, body]) =>
    fetch("/v1/messages", {method: "POST", headers, body: JSON.stringify(body)})
        .then((response) => response.status, () => "failed")"""
CONNECT = """(key) => new Promise((resolve) => {
    window.socket = new WebSocket(`ws://${location.host}/v1/ws`);
    socket.onopen = () => socket.send(JSON.stringify({type: "hello", api_key: key}));
    socket.onmessage = () => resolve(true);
    socket.onclose = () => resolve(false);
})"""
IS_CUT = "() => socket.readyState === WebSocket.CLOSED"


async def plain_page(tabs, url):
    """At the node's origin, but with none of the console's code."""
    tab = await tabs.blank()
    await tab.goto(f"{url}/healthz")
    return tab


@pytest.fixture
async def tab(tabs, alice):
    tab = await plain_page(tabs, alice.url)
    await tab.evaluate(FURNISH)
    return tab


async def test_the_keyboard_and_the_clipboard(tab):
    written = partial(tab.evaluate, WRITTEN)
    await tab.focus("textarea")
    await tab.type("Hi @é_*")
    await tab.press("Shift+Enter")
    await tab.type("xy")
    await tab.press("Backspace")
    assert await written() == "Hi @é_*\nx"
    await tab.press("Control+a")
    await tab.press("Control+c")
    await becomes(tab.copied, "Hi @é_*\nx")
    await tab.paste("\t🙂 pasted \n\n")
    assert await written() == "\t🙂 pasted \n\n"
    assert len(await tab.evaluate(SEEN, "paste")) == 1
    await tab.press("Control+z")
    assert await written() == "Hi @é_*\nx"


async def test_the_pointer_and_the_wheel(tab, tmp_path):
    await tab.hover("button")
    assert await tab.texts("button:hover") == ["One"]
    await tab.wheel("div", 1000)
    start = await tab.evaluate(SCROLLED)
    assert start == pytest.approx(1000, abs=2)
    for _ in range(3):
        await tab.wheel("div", -20)
    assert await tab.evaluate(SCROLLED) == pytest.approx(start - 60, abs=3)
    assert await tab.evaluate(SEEN, "touchmove" if tab.is_phone else "wheel")
    assert await tab.evaluate("() => scrollY") == 0
    await tab.click("button", "two")
    await tab.click("button")
    assert await tab.evaluate(SEEN, "click") == ["2", "One"]
    await tab.screenshot(tmp_path / "tab.png")
    with Image.open(tmp_path / "tab.png") as picture:
        assert picture.size == ((375, 700) if tab.is_phone else (1200, 760))


async def test_each_person_has_a_storage_that_their_tabs_share(tabs, tab, alice):
    stored = "() => [localStorage.mark, sessionStorage.mark]"
    await tab.evaluate("(mark) => { localStorage.mark = sessionStorage.mark = mark; }", "mine")
    second, stranger = await tab.another(), await plain_page(tabs, alice.url)
    await becomes(partial(second.evaluate, stored), ["mine", None])
    assert await stranger.evaluate(stored) == [None, None]
    for each in tab, second, stranger:
        await each.click("body")
        assert await each.evaluate("() => [document.hidden, document.hasFocus()]") == [False, True]
    await tab.reload()
    assert await tab.texts("textarea") == []
    assert await tab.evaluate(stored) == ["mine", "mine"]
    await tab.close()
    assert await second.evaluate(stored) == ["mine", None]


async def test_uncaught_errors_are_noted(way, visit, alice):
    errors = []
    async with visit(errors) as new_profile:
        tab = await plain_page(Tabs(way, new_profile, errors), alice.url)
        await tab.evaluate("""() => new Promise((resolve) => {
            const script = document.createElement("script");
            script.text = "Promise.reject(Error('rejected')); throw Error('thrown');";
            addEventListener("unhandledrejection", () => setTimeout(resolve));
            document.head.append(script);
        })""")
    assert len(errors) == 2, errors
    assert "thrown" in errors[0]
    assert "rejected" in errors[1]


async def test_the_console_opens_through_the_network(tabs, network, alice, group):
    route = await network.to(alice)
    tab = await tabs.open(alice, group, route.url)
    await alice.say(group, "Through the relay")
    await tab.click("[data-seq]", "Through the relay")
    await tab.goto(f"{route.url}/#/")
    assert ("GET", "/v1/agents/me", b"") in route.requests


async def test_each_fault_of_the_network(tabs, network, alice, group):
    route = await network.to(alice)
    tab = await plain_page(tabs, route.url)

    def send(text):
        return tab.evaluate(SEND, [alice.headers, message_body(group, text)])

    route.fail("POST", "/messages$")
    assert await send("failed") == "failed"
    route.lose_answer("POST", "/messages$")
    assert await send("lost") == "failed"
    async with route.hold("POST", "/messages$") as hold:
        sending = asyncio.create_task(send("held"))
        await hold.reached()
        assert texts(await alice.history(group)) == ["lost", "held"]
        assert not sending.done()
    assert await sending == 201

    for switch, answer in (route.socket_down, 201), (route.offline, "failed"):
        assert await tab.evaluate(CONNECT, alice.key)
        switch()
        await becomes(partial(tab.evaluate, IS_CUT), True)
        assert not await tab.evaluate(CONNECT, alice.key)
        assert await send(switch.__name__) == answer
        route.online()

    async with route.hold("POST", "/messages$") as hold:
        sending = asyncio.create_task(send("cut"))
        await hold.reached()
        route.offline()
        assert await sending == "failed"
    assert texts(await alice.history(group)) == ["lost", "held", "socket_down", "cut"]
    assert [each.method for each in route.requests].count("POST") == 6  # none was retried
