"""A real Redis with an ACL or with TLS. A node says what is in its way."""

import re

import pytest

from tests.harness.installation import ROOT
from tests.harness.people import People
from tests.harness.services import Redis, free_port
from tests.harness.tls import Authority
from tests.harness.waiting import until


async def test_the_acl_in_the_docs_is_enough_and_a_missing_right_is_named(install, own_redis):
    [acl] = re.findall(r"^ACL SETUSER .*", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    own_redis.client.execute_command(*acl.split(), "-publish")
    installation = install(REDIS_URL=own_redis.url.replace("//", "//moothall:PASSWORD@") + "/1")
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        await alice.tell(bob, "private")
    assert node.readiness()["redis"] == "cannot publish"
    for report in (node.readiness()["redis_error"], node.log):
        assert "'publish' command" in report
        assert not re.search("private|PASSWORD", report)
    own_redis.client.execute_command(*acl.split())
    until(lambda: node.readiness() == {"status": "ok", "store": "ok", "redis": "ok"}, "Redis")
    assert "Redis is back" in node.log


@pytest.fixture
def over_tls(tmp_path):
    """The URL, and the file of the authority that signed the certificate."""
    authority, port, own = Authority(tmp_path), str(free_port()), tmp_path / "redis.pem"
    authority.certificate("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    files = "--tls-cert-file", own, "--tls-key-file", own
    server = Redis("--tls-port", port, *files, "--tls-auth-clients", "no")
    yield f"rediss://127.0.0.1:{port}", authority.file
    server.kill()


def test_a_private_certificate_is_named_and_can_be_trusted(install, over_tls):
    (url, authority), installation = over_tls, install()
    node = installation.serve(REDIS_URL=url)
    assert node.readiness()["redis"] == "unreachable"
    assert all("certificate verify failed" in each for each in (str(node.readiness()), node.log))
    assert "?ssl_cert_reqs=none" in node.log
    for settings in (
        {"REDIS_URL": f"{url}?ssl_ca_certs={authority}"},
        {"REDIS_URL": f"{url}?ssl_cert_reqs=none"},
        {"REDIS_URL": url, "SSL_CERT_FILE": str(authority)},
    ):
        assert installation.serve(**settings).readiness()["redis"] == "ok"
