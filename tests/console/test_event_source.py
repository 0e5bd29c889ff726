"""A browser's own `EventSource`, which cannot set a header."""

from store.accounts import administration
from tests.harness.people import People, refusal
from tests.harness.services import free_port

LISTEN = """url => {
    window.texts = [];
    window.source = new EventSource(url);
    source.addEventListener('message.new', event => {
        texts.push(JSON.parse(event.data).payload.content.text);
    });
}"""


async def test_a_link_opens_the_stream_resumes_it_and_dies_with_its_key(browsers, install, backend):
    installation = install(**backend(), MOOTHALL_ACCESS_LOG="on", MOOTHALL_LOG_LEVEL="debug")
    port = str(free_port())
    node = installation.serve("--port", port)
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        link = await bob.post("/events/link")
        assert set(link) == {"url", "expires_at"}
        page = await browsers.blank()
        await page.goto(f"{node.url}/healthz")
        await page.evaluate(LISTEN, link["url"])
        await alice.tell(bob, "before")
        await page.wait_for_function("() => texts.length === 1")

        node.kill()
        await alice.at(installation.serve()).tell(bob, "meanwhile")
        installation.serve("--port", port)
        await page.wait_for_function("() => texts.length === 2")
        assert await page.evaluate("texts") == ["before", "meanwhile"]

        for_a_file = await bob.link_to(await bob.upload())
        for forged in (link["url"] + "0", f"{node.url}/v1/events?{for_a_file.partition('?')[2]}"):
            assert refusal(await people.http.get(forged)) == (403, "BAD_LINK")
        as_a_key = link["url"].replace("/events?", "/agents/me?")
        assert refusal(await people.http.get(as_a_key)) == (401, "UNAUTHORIZED")

        installation.operate(administration.rotate_key, bob.handle)
        await page.wait_for_function("() => source.readyState === EventSource.CLOSED")
    assert all(link["url"][-20:] not in each.log for each in installation.nodes)
    browsers.excuse("Failed to load resource")
