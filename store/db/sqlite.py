"""Connecting to SQLite, so that a commit is on the disk."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, event

from store.errors import CannotOpen

LOCK_WAIT_SECONDS = 10
MINIMUM_VERSION = (3, 27)  # a backup needs VACUUM INTO

_EXTENSIONS = {"FTS5": "CREATE VIRTUAL TABLE probe USING fts5(text)", "JSON": "SELECT json(1)"}
_WAL_PAGES = 4000  # 16 MB. Sends rewrite the same pages, and a checkpoint copies each only once.
_PRAGMAS = {
    "synchronous": "FULL",
    "fullfsync": "ON",  # on macOS, a plain sync leaves the bytes in the drive's cache
    "wal_autocheckpoint": _WAL_PAGES,
    "journal_size_limit": 2 * _WAL_PAGES * 4096,  # a long read makes it grow; this shrinks it again
    "foreign_keys": "ON",
    "secure_delete": "ON",  # a purge leaves no text in free pages
}


def require_minimum_version() -> None:
    if sqlite3.sqlite_version_info < MINIMUM_VERSION:
        found, needed = (
            ".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, MINIMUM_VERSION)
        )
        raise CannotOpen(f"this Python has SQLite {found}, and Moothall needs {needed} or newer")
    with closing(sqlite3.connect(":memory:")) as connection:
        for extension, statement in _EXTENSIONS.items():
            try:
                connection.execute(statement)
            except sqlite3.OperationalError:
                problem = (
                    f"this Python's SQLite was built without {extension}, which Moothall needs"
                )
                raise CannotOpen(problem) from None


def engine(path: Path, connections: int, begin: str) -> Engine:
    made = create_engine(
        URL.create("sqlite", database=str(path)),
        pool_size=connections,
        max_overflow=0,
        hide_parameters=True,  # keeps message text out of logged errors
        connect_args={"timeout": LOCK_WAIT_SECONDS, "cached_statements": 400},
    )

    @event.listens_for(made, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes late, and not for reads
        _enter_wal_mode(connection)
        for name, value in _PRAGMAS.items():
            connection.execute(f"PRAGMA {name} = {value}")

    @event.listens_for(made, "begin")
    def start(connection: Connection) -> None:
        connection.connection.cursor().execute(begin)

    return made


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for the lock here, so two first starts need a retry."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
