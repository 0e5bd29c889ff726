"""Through a real nginx, with the configuration that the project ships."""

import os
from functools import partial

import httpx

from tests.harness.installation import failure
from tests.harness.nginx import Proxy
from tests.harness.people import People, story
from tests.harness.waiting import PATIENCE, until


async def test_streams_files_and_addresses_pass_through_nginx(install):
    # Without heartbeats, nothing would push a message out of a proxy's buffer.
    installation = install(
        MOOTHALL_TRUSTED_PROXIES="127.0.0.1",
        MOOTHALL_HEARTBEAT_SECONDS="3600",
        MOOTHALL_ADDRESS_RATE_LIMIT="2",
    )
    installation.serve()
    proxy = Proxy().start(installation)
    async with People(installation, [proxy]) as people:
        client = httpx.AsyncClient(verify=proxy.trust, trust_env=False, timeout=PATIENCE)
        people.http = await people.enter_async_context(client)
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        await bob.empty_inbox()
        websocket, stream = await bob.socket(options={"ssl": proxy.trust}), await bob.stream()
        for text in ("short", "x" * 250_000):
            sent = await alice.say(group, text)
            assert story(await websocket.through(sent)) == [text]
            assert story(await stream.through(sent)) == [text]
        await stream.close()
        missed = await alice.say(group, "meanwhile")
        assert story(await (await bob.stream(stream.last_event_id)).through(missed)) == [
            "meanwhile"
        ]

        content = os.urandom(25 * 1024 * 1024)
        link = await alice.link_to(await alice.upload(content))
        assert link.startswith(f"{proxy.url}/v1/files/")
        assert (await people.http.get(link)).content == content
        code = await alice.make_code(group)
        await bob.join(code)

        forged = ({"X-Forwarded-For": f"192.0.2.{number}"} for number in range(3))
        strangers = [await people.http.get(f"{proxy.url}/v1/groups", headers=h) for h in forged]
        assert [each.status_code for each in strangers] == [401, 401, 429]
    until(lambda: " 429 " in proxy.access_log, "nginx's log")
    assert code not in proxy.access_log
    assert "signature" not in proxy.access_log


def test_the_client_says_how_to_trust_a_private_certificate(install):
    installation = install()
    installation.serve()
    proxy, [key] = Proxy().start(installation), installation.create_agents(["ann"])
    run = partial(installation.run, "conversations", MOOTHALL_URL=proxy.url, MOOTHALL_API_KEY=key)
    assert "set SSL_CERT_FILE" in failure(run())
    assert run(SSL_CERT_FILE=str(proxy.authority.file)).returncode == 0
