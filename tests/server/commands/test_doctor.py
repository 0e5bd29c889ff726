"""`moothall doctor`, against real services that are set up rightly and wrongly."""

import re
import socket

import httpx
import psycopg
import pytest
from aiosmtpd.smtp import AuthResult

from tests.harness.mailbox import Mailbox

CHECKS = ["settings", "store", "Redis", "files", "mail"]


def examine(installation, **settings):
    """By check, its verdict and what it says."""
    result = installation.run("doctor", **settings)
    lines = [line.split(maxsplit=2) for line in result.stdout.splitlines()]
    assert (result.returncode, result.stderr) == (int("WRONG" in result.stdout), "")
    assert "s3cret" not in result.stdout
    return {name: (verdict, finding) for verdict, name, finding in lines}


def complaint(installation, check, **settings):
    findings = examine(installation, **settings)
    assert [name for name, (verdict, _) in findings.items() if verdict != "ok"] == [check]
    return findings[check][1]


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_a_new_installation_is_well_and_nothing_is_created(install, backend):
    installation = install(**backend())
    for _ in range(2):
        findings = examine(installation)
        assert list(findings) == CHECKS
        assert {verdict for verdict, _ in findings.values()} == {"ok"}
        assert re.search("no store yet|is empty", findings["store"][1])
    assert not (installation.directory / "data").exists()


def test_a_running_installation_is_well_and_stays_as_it_was(install, backend, mailbox, s3):
    installation = install(**backend(), **s3, MOOTHALL_SMTP_URL=mailbox.url)
    installation.serve("--demo")
    findings = examine(installation, MOOTHALL_API_KEY="a client's")
    assert {verdict for verdict, _ in findings.values()} == {"ok"}
    assert findings["store"][1].endswith("is up to date.")
    assert "read back and deleted" in findings["files"][1]
    assert "accepts the sender" in findings["mail"][1]
    assert "<Key>" not in httpx.get(f"{s3['AWS_ENDPOINT_URL']}/chat", trust_env=False).text


def test_it_tells_an_earlier_store_from_a_later_one_and_migrates_neither(install, backend):
    installation = install(**backend())
    installation.sql("UPDATE alembic_version SET version_num = '0005'")
    assert "from an earlier version" in examine(installation)["store"][1]
    assert installation.sql("SELECT * FROM alembic_version") == [("0005",)]
    installation.sql("UPDATE alembic_version SET version_num = '9999'")
    assert "newer than this Moothall" in complaint(installation, "store")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"PORT": "eighty"}, "PORT: "),
        ({"MOOTHALL_PUBLIK_URL": "s3cret"}, "Did you mean MOOTHALL_PUBLIC_URL?"),
        ({"MOOTHALL_DATABASE_URL": "s3cret"}, "Did you mean DATABASE_URL?"),
        ({"MOOTHALL_PUBLIC_URL": "https://chat.example.com"}, "MOOTHALL_TRUSTED_PROXIES"),
    ],
)
def test_it_names_a_wrong_setting(install, settings, said):
    assert said in complaint(install(), "settings", **settings)


def test_it_goes_on_after_a_service_that_is_down(install, closed_port):
    place = f"user:s3cret@127.0.0.1:{closed_port}"
    findings = examine(
        install(),
        DATABASE_URL=f"postgresql://{place}/moothall",
        REDIS_URL=f"redis://{place}",
        MOOTHALL_SMTP_URL=f"smtp://{place}",
        MOOTHALL_S3_URL="s3://chat",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{closed_port}",
        AWS_ACCESS_KEY_ID="test",
        AWS_SECRET_ACCESS_KEY="s3cret",
    )
    for check in CHECKS[1:]:
        assert findings[check][0] == "WRONG"
        assert str(closed_port) in findings[check][1]


def test_it_finds_a_database_that_cannot_be_written(install, postgres):
    installation, url = install(), postgres.new_database()
    read_only = f"{url}&options=-c%20default_transaction_read_only%3Don"
    assert "read-only" in complaint(installation, "store", DATABASE_URL=read_only)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    reader = f"{url}&options=-c%20role%3Dpg_read_all_data"
    assert "may not create tables" in complaint(installation, "store", DATABASE_URL=reader)


def test_it_finds_a_file_where_a_store_or_a_directory_should_be(install):
    installation = install()
    data = installation.directory / "data"
    data.mkdir()
    (data / "files").touch()
    assert "Not a directory" in complaint(installation, "files")
    (data / "files").unlink()
    (data / "moothall.db").write_text("Some notes. " * 100)
    assert "not a database" in complaint(installation, "store")


def test_it_finds_a_missing_bucket(install, s3):
    said = complaint(install(**s3), "files", MOOTHALL_S3_URL="s3://missing")
    assert said.startswith("cannot use s3://missing")


@pytest.mark.parametrize("withheld", ["subscribe", "publish"])
def test_it_finds_a_right_that_redis_withholds(install, own_redis, withheld):
    rights = ["&moothall:*", "+subscribe", "+publish", "+ping", "+select"]
    own_redis.client.execute_command("ACL", "SETUSER", "moothall", "on", ">s3cret", *rights)
    installation = install(REDIS_URL=own_redis.url.replace("//", "//moothall:s3cret@"))
    assert examine(installation)["Redis"][0] == "ok"
    own_redis.client.execute_command("ACL", "SETUSER", "moothall", f"-{withheld}")
    assert withheld in complaint(installation, "Redis")


@pytest.mark.filterwarnings("ignore:Requiring AUTH")
def test_it_finds_a_wrong_mail_password_and_a_missing_one(install):
    def check(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=login.password == b"right", handled=False)

    installation = install()
    mailbox = Mailbox(authenticator=check, auth_required=True, auth_require_tls=False)
    try:
        for login, code in (("user:s3cret@", "535"), ("", "530")):
            url = mailbox.url.replace("//", f"//{login}")
            assert code in complaint(installation, "mail", MOOTHALL_SMTP_URL=url)
        url = mailbox.url.replace("//", "//user:right@")
        assert examine(installation, MOOTHALL_SMTP_URL=url)["mail"][0] == "ok"
    finally:
        mailbox.stop()


def test_the_public_url_has_to_lead_to_a_server(install, closed_port):
    installation, nowhere = install(), f"http://127.0.0.1:{closed_port}"
    node = installation.serve()
    assert "A server answers" in examine(installation, MOOTHALL_PUBLIC_URL=node.url)["settings"][1]
    for url, said in ((nowhere, "cannot be reached"), (f"{node.url}/chat", "is not a Moothall")):
        assert f"{url} {said}" in complaint(installation, "settings", MOOTHALL_PUBLIC_URL=url)
    unstarted = examine(installation, MOOTHALL_PUBLIC_URL=nowhere, PORT=str(closed_port))
    assert unstarted["settings"] == ("ok", "All are valid. No server runs at the public URL yet.")
