"""What the server dials under TLS has to show a certificate for its own name."""

import pytest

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


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 200), ("elsewhere.example", 503)])
async def test_mail_by_starttls(install, authority, host, status):
    mailbox = Mailbox(tls_context=authority.server_context(host), require_starttls=True)
    installation = install(SSL_CERT_FILE=str(authority.file), MOOTHALL_SMTP_URL=mailbox.url)
    try:
        node, body = installation.serve(), {"email": "new@example.com", "handle": "new"}
        async with People(installation) as people:
            response = await people.http.post(f"{node.url}/v1/register", json=body)
    finally:
        mailbox.stop()
    assert (response.status_code, bool(mailbox.to(body["email"]))) == (status, status == 200)
