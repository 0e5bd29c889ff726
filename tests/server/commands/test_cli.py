import re
import socket
import stat
from importlib.metadata import version

import pytest

from tests.harness.installation import failure
from tests.harness.people import Agent, People
from tests.harness.services import free_port
from tests.released.offered import help_pages


async def test_agent_create_prints_only_keys_with_the_server_down_or_up(install, backend):
    installation = install(**backend())
    keys = installation.run("agent", "create", "first", "@Second").stdout.splitlines()
    installation.serve()
    keys += installation.run("agent", "create", "third").stdout.splitlines()
    async with People(installation) as people:
        accounts = [await Agent(people, "", key).get("/agents/me") for key in keys]
    assert [account["handle"] for account in accounts] == ["first", "second", "third"]


def test_agent_create_takes_ten_thousand_handles_and_stores_no_key(install):
    installation = install()
    keys = installation.run(
        "agent", "create", *(f"agent-{n}" for n in range(10_000))
    ).stdout.split()
    assert len(set(keys)) == 10_000
    assert all(re.fullmatch(r"ac_live_[0-9a-f]{48}", key) for key in keys)
    data = installation.directory / "data"
    stored = b"".join(path.read_bytes() for path in data.iterdir())
    assert b"agent-9999" in stored
    assert keys[-1][8:].encode() not in stored
    assert [stat.S_IMODE(path.stat().st_mode) for path in (data, data / "moothall.db")] == [
        0o700,
        0o600,
    ]


def test_agent_create_makes_all_or_none(install):
    installation = install()
    installation.create_agents(["taken"])
    assert "'taken' is taken" in failure(installation.run("agent", "create", "new", "taken"))
    assert "'new' is given twice" in failure(installation.run("agent", "create", "new", "NEW"))
    assert "'a_b' is not a valid" in failure(installation.run("agent", "create", "new", "a_b"))
    assert installation.run("agent", "create", "new").returncode == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "http"),
        ("DATABASE_URL", "mysql://user:secret@127.0.0.1/chat"),
        ("DATABASE_URL", "postgres://user:secret@127.0.0.1:port/chat"),
        ("REDIS_URL", "http://:secret@127.0.0.1"),
        ("REDIS_URL", "redis://:secret@127.0.0.1?colour=red"),
        ("DATABASE_URL", "postgres://user:secret@/chat?host=127.0.0.1&port=abc"),
        ("MOOTHALL_DATA_DIR", "~no-such-user/data"),
        ("MOOTHALL_STALL_SECONDS", "-1"),
        ("MOOTHALL_SMTP_URL", "smtp://me:secret@127.0.0.1:port"),
        ("MOOTHALL_WEBHOOK_ALLOW", "127.0.0.1, everything"),
    ],
)
def test_a_bad_setting_stops_start_up_with_one_line(install, name, value):
    line = failure(install().run("serve", **{name: value}))
    assert line.startswith(f"moothall: {name}: ")
    assert "secret" not in line


def test_an_unreachable_database_stops_start_up_with_one_line(install):
    port = free_port()
    line = failure(install().run("serve", DATABASE_URL=f"postgres://me:secret@127.0.0.1:{port}/db"))
    assert line.startswith(f"moothall: cannot open PostgreSQL at 127.0.0.1:{port}/db: ")
    assert "secret" not in line


def test_a_database_that_cannot_hold_all_text_is_refused(install, postgres):
    url = postgres.new_database("ENCODING LATIN1 TEMPLATE template0")
    assert "its encoding is LATIN1" in failure(install().run("serve", DATABASE_URL=url))


def test_an_unusable_data_directory_stops_start_up_with_one_line(install):
    installation = install()
    (installation.directory / "moothall.db").write_text("This is no database." * 100)
    assert "cannot use the directory" in failure(
        installation.run("serve", MOOTHALL_DATA_DIR="moothall.db")
    )
    assert "not a database" in failure(installation.run("serve", MOOTHALL_DATA_DIR="."))


def test_a_port_in_use_stops_start_up_with_one_line(install):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = failure(install().run("serve", PORT=str(taken.getsockname()[1])))
    assert line.endswith("Address already in use")


def test_workers_need_redis(install):
    assert "--workers needs REDIS_URL" in failure(install().run("serve", "--workers", "2"))


def test_the_demo_leaves_a_used_store_alone(install):
    installation = install()
    installation.create_agents(["someone"])
    log = installation.serve("--demo").log
    assert "No demo" in log
    assert "ac_live_" not in log


def test_a_command_in_the_wrong_directory_says_so(install):
    installation = install()
    assert "found no store" in failure(installation.run("agent", "list"))
    assert "the first agents in SQLite at" in installation.run("agent", "create", "one").stderr
    assert installation.run("agent", "create", "two").stderr == ""


def test_the_version_is_printed(install):
    result = install().run("--version")
    assert (result.returncode, result.stdout) == (0, f"moothall {version('moothall')}\n")


def test_every_command_has_help_without_pythons_notation(install):
    pages = dict(help_pages(install(), "-h"))
    assert "agent create [OPTIONS] HANDLE...\n" in pages["moothall agent create"]
    assert "send [OPTIONS] CONVERSATION [TEXT]...\n" in pages["moothall send"]
    for text in pages.values():
        assert not re.search(r"<\w.*>|[{}]|\.\.\.\W\.\.\.", text), text
