"""Through a real nginx, with the configuration that the project ships."""

import os
import re
import shutil
import socket
import ssl
from functools import partial

import httpx
import pytest

from tests.harness.installation import ROOT, failure
from tests.harness.people import People, story
from tests.harness.services import free_port
from tests.harness.tls import Authority
from tests.harness.waiting import PATIENCE, until

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")

pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")


class Proxy:
    def __init__(self, installation):
        self._directory, self.port = installation.directory, free_port()
        self.url, self.authority = f"https://127.0.0.1:{self.port}", Authority(self._directory)
        self.trust = ssl.create_default_context(cafile=self.authority.file)
        certificate = self.authority.certificate("127.0.0.1").private_key_and_cert_chain_pem
        certificate.write_to_path(self._directory / "tls.pem")
        (self._directory / "nginx.conf").write_text(self._configuration(installation.nodes[0]))
        command = [NGINX, "-p", self._directory, "-c", "nginx.conf", "-e", "stderr"]
        self._nginx = installation.launch(command)
        until(self._listens, "nginx")

    @property
    def access_log(self):
        return (self._directory / "access.log").read_text()

    def _configuration(self, node):
        site = (ROOT / "deploy/nginx.conf").read_text()
        for theirs, ours in {
            r"127\.0\.0\.1:8000": f"127.0.0.1:{node.port}",
            r"listen 443": f"listen 127.0.0.1:{self.port}",
            r"/etc/\S+\.pem": "tls.pem",
            r"/var/log/\S+\.log": "access.log",
        }.items():
            site, count = re.subn(theirs, ours, site)
            assert count, theirs
        paths = "".join(f"{kind}_temp_path {kind};" for kind in TEMPORARY)
        return f"daemon off; master_process off; pid nginx.pid; events {{}} http {{{paths}{site}}}"

    def _listens(self):
        assert self._nginx.process.poll() is None, self._nginx.log
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


async def test_streams_files_and_addresses_pass_through_nginx(install):
    # Without heartbeats, nothing would push a message out of a proxy's buffer.
    installation = install(
        MOOTHALL_TRUSTED_PROXIES="127.0.0.1",
        MOOTHALL_HEARTBEAT_SECONDS="3600",
        MOOTHALL_ADDRESS_RATE_LIMIT="2",
    )
    installation.serve()
    proxy = Proxy(installation)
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
    proxy, [key] = Proxy(installation), installation.create_agents(["ann"])
    run = partial(installation.run, "conversations", MOOTHALL_URL=proxy.url, MOOTHALL_API_KEY=key)
    assert "set SSL_CERT_FILE" in failure(run())
    assert run(SSL_CERT_FILE=str(proxy.authority.file)).returncode == 0
