import fcntl
import sqlite3
from contextlib import closing

import pytest

from store.db import data_dir, sqlite
from store.errors import CannotOpen
from store.upkeep import backups
from tests.harness.installation import failure

MB = 1_000_000
FILL = "INSERT INTO filler VALUES (zeroblob(50000000))"


def test_the_log_shrinks_after_a_long_reader_and_compact_gives_space_back(install):
    installation = install()
    file, wal = (installation.directory / f"data/moothall.db{end}" for end in ("", "-wal"))
    installation.sql("CREATE TABLE filler (bytes)")
    with closing(sqlite3.connect(file)) as reader:
        reader.executescript("BEGIN; SELECT * FROM filler")
        installation.sql(FILL)
        assert wal.stat().st_size > 50 * MB
    installation.create_agents(["checkpoints"])
    installation.create_agents(["starts-afresh"])
    assert wal.stat().st_size < 35 * MB

    installation.sql("DROP TABLE filler")
    assert "a server is using it" in failure(installation.run("compact"))
    installation.database.close()
    assert installation.run("compact").stdout.startswith("Gave back 50.")
    assert file.stat().st_size < MB
    assert "starts-afresh" in installation.run("agent", "list").stdout


def test_too_old_a_version_is_named_at_the_start(install, monkeypatch, tmp_path):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    for start in (
        lambda: install().database,
        lambda: backups.copy(tmp_path, tmp_path, with_files=True),
    ):
        with pytest.raises(CannotOpen, match=r"SQLite 3\.26\.0, and Moothall needs 3\.27"):
            start()


def test_a_sync_asks_for_macos_full_one_where_there_is_one(install, monkeypatch, tmp_path):
    assert install().sql("PRAGMA fullfsync") == [(1,)]
    asked = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _descriptor, command: asked.append(command))
    data_dir.sync_directory(tmp_path)
    assert asked == [51]


def test_a_missing_extension_is_named_at_the_start(install, monkeypatch):
    monkeypatch.setitem(sqlite._EXTENSIONS, "FTS5", "CREATE VIRTUAL TABLE probe USING absent(text)")
    with pytest.raises(CannotOpen, match="built without FTS5"):
        install().database  # noqa: B018
