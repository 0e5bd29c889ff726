"""What the server dials under TLS has to show a certificate for its own name."""

import pytest

from tests.harness.installation import FORKED, altered
from tests.harness.mailbox import Mailbox
from tests.harness.people import People, story
from tests.harness.receiver import Receiver
from tests.harness.tls import Authority
from tests.harness.waiting import becomes


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


async def test_a_webhook_over_https(install, authority):
    installation = install(SSL_CERT_FILE=str(authority.file), MOOTHALL_WEBHOOK_ALLOW="127.0.0.1")
    installation.serve()
    async with (
        Receiver(authority.server_context("127.0.0.1")) as genuine,
        Receiver(authority.server_context("elsewhere.example")) as impostor,
        People(installation) as people,
    ):
        alice, bob = people("alice", "bob")
        _, refused = [
            await bob.post("/webhooks", url=each.url, events=["message.new"])
            for each in (genuine, impostor)
        ]

        async def last_error():
            return (await bob.get(f"/webhooks/{refused['id']}"))["last_error"]

        assert story(await genuine.through(await alice.tell(bob))) == ["hello"]
        await becomes(last_error, "no answer: ConnectError")
        assert impostor.is_empty()


# Tests stay on loopback, so the server is told that this is another machine.
AS_IF_REMOTE = "from server import mail; mail._is_loopback = lambda host: False"


async def mails(installation, mailbox, command=FORKED):
    """Whether a code arrives. The answer to the request has to agree."""
    try:
        node = installation.serve(command=command, MOOTHALL_SMTP_URL=mailbox.url)
        body = {"email": "new@example.com", "handle": "new"}
        async with People(installation) as people:
            response = await people.http.post(f"{node.url}/v1/register", json=body)
    finally:
        mailbox.stop()
    arrived = bool(mailbox.to(body["email"]))
    assert response.status_code == (200 if arrived else 503)
    return arrived


@pytest.mark.parametrize(("host", "arrives"), [("127.0.0.1", True), ("elsewhere.example", False)])
async def test_mail_by_starttls(install, authority, host, arrives):
    mailbox = Mailbox(tls_context=authority.server_context(host), require_starttls=True)
    installation = install(SSL_CERT_FILE=str(authority.file))
    assert await mails(installation, mailbox, altered(AS_IF_REMOTE)) == arrives


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_a_mail_server_on_this_machine_may_have_its_own_certificate(install, authority, host):
    mailbox = Mailbox(tls_context=authority.server_context("snakeoil"), require_starttls=True)
    mailbox.url = mailbox.url.replace("127.0.0.1", host)
    assert await mails(install(), mailbox)


async def test_a_private_authority_is_trusted_beside_the_public_ones(install, authority, tmp_path):
    (tmp_path / "public").mkdir()
    public = Authority(tmp_path / "public")
    installation = install(SSL_CERT_FILE=f'"{authority.file}"', MOOTHALL_WEBHOOK_ALLOW="127.0.0.1")
    installation.serve(command=altered(f"import certifi; certifi.where = lambda: '{public.file}'"))
    async with (
        Receiver(authority.server_context("127.0.0.1")) as private_site,
        Receiver(public.server_context("127.0.0.1")) as public_site,
        People(installation) as people,
    ):
        alice, bob = people("alice", "bob")
        for site in (private_site, public_site):
            await bob.post("/webhooks", url=site.url, events=["message.new"])
        message = await alice.tell(bob)
        for site in (private_site, public_site):
            assert story(await site.through(message)) == ["hello"]
