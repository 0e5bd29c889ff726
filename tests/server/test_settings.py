"""Settings as Docker, Windows and hosting platforms really pass them."""

import os

import pytest

from server import settings
from tests.harness.installation import clean_environment, failure
from tests.harness.services import free_port

PLAIN = {
    "MOOTHALL_DATA_DIR": "/srv/my data",
    "MOOTHALL_LOG_LEVEL": "info",
    "MOOTHALL_LOG_FORMAT": "json",
    "MOOTHALL_ALLOW_PURGE": "true",
    "MOOTHALL_RATE_LIMIT": "off",
    "MOOTHALL_MAX_FILE_BYTES_PER_AGENT": "1GiB",
    "MOOTHALL_CORS_ORIGINS": "https://a.example,https://b.example",
    "MOOTHALL_SMTP_URL": "",
    "DATABASE_URL": "postgres://me:pass@127.0.0.1/db",
    "REDIS_URL": "redis://127.0.0.1",
    "PORT": "9000",
    "AWS_REGION": "eu-west-1",
}


@pytest.mark.parametrize("form", ['"{}"', "'{}'", "{}\r", '"{}"\r', " {} ", "\ufeff{}\r\n"])
def test_quotes_and_line_ends_around_any_setting_are_dropped(monkeypatch, form):
    monkeypatch.setattr(os, "environ", clean_environment() | PLAIN)
    expected = settings.load()
    os.environ.update({name: form.format(value) for name, value in PLAIN.items()})
    assert (settings.load(), os.environ["AWS_REGION"]) == (expected, "eu-west-1")
    assert str(expected.data_dir) == "/srv/my data"


@pytest.mark.parametrize("password", ["se@cret", "se@c/ret", "s/e?c#r@et", "@cret@"])
def test_no_part_of_a_databases_password_is_printed(install, password):
    port = free_port()
    line = failure(
        install().run("serve", DATABASE_URL=f"postgres://me:{password}@127.0.0.1:{port}/db")
    )
    assert line.startswith(f"moothall: cannot open PostgreSQL at 127.0.0.1:{port}/db: ")
    assert "ret" not in line


@pytest.mark.parametrize("name", ["REDIS_URL", "MOOTHALL_SMTP_URL"])
@pytest.mark.parametrize("password", ["123/secret", "1#secret", "1?secret"])
def test_a_password_that_would_be_taken_for_a_port_is_refused(install, name, password):
    url = f"{'redis' if name == 'REDIS_URL' else 'smtp'}://127.0.0.1:{password}@127.0.0.1"
    line = failure(install().run("serve", **{name: url}))
    assert ("%2F" in line, "secret" in line) == (True, False)
