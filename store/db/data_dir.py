"""The data directory: what lies in it, and what commands ask of it before they open anything."""

import fcntl
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from store.errors import CannotOpen

SQLITE_FILE = "moothall.db"
FILES_DIRECTORY = "files"


def existing_sqlite(data_dir: Path) -> Path:
    path = data_dir / SQLITE_FILE
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises for a directory it may not enter)
        raise CannotOpen(f"found no store: there is no {path}, or this user may not read it")
    return path


def require_unused(path: Path) -> None:
    """In WAL mode, any open connection of another process stands in the way of this lock."""
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
        try:
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        except sqlite3.Error as error:
            in_use = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            reason = "a server is using it; stop that first" if in_use else error
            raise CannotOpen(f"cannot take over {path}: {reason}") from None


def sync_directory(path: Path) -> None:
    """A new file is durable only once its name is."""
    directory = os.open(path, os.O_RDONLY)
    try:
        sync_to_disk(directory)
    finally:
        os.close(directory)


def sync_to_disk(descriptor: int) -> None:
    """On macOS, `fsync` leaves the bytes in the drive's cache."""
    if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # some network file systems lack it
            fcntl.fcntl(descriptor, full_sync)
            return
    os.fsync(descriptor)
