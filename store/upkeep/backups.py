"""Copying a data directory: its SQLite store, and the files that the store names.

Nothing here migrates, so a later version can back a store up before it upgrades it.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from store.db import sqlite
from store.db.data_dir import (
    FILES_DIRECTORY,
    existing_sqlite,
    require_unused,
    sync_directory,
    sync_to_disk,
)
from store.errors import CannotOpen
from store.ids import now_ms
from store.journal import epochs

_IN_USE = "SELECT id FROM files WHERE uploaded AND (discard_at IS NULL OR discard_at > ?)"


@dataclass
class Copied:
    messages: int
    files: int = 0
    missing_files: list[str] = field(default_factory=list)


def copy(source: Path, target: Path, *, with_files: bool) -> Copied:
    """A backup, or a restore. The source may be in use. The copy starts an epoch of its own."""
    sqlite.require_minimum_version()
    stored = existing_sqlite(source)
    try:
        with _whole_or_nothing(target) as draft, _opened(stored) as original:
            (draft / stored.name).touch(mode=0o600)
            original.execute("VACUUM INTO ?", [str(draft / stored.name)])  # from one snapshot
            with _opened(draft / stored.name) as duplicate, duplicate:
                _start_new_epoch(duplicate)
                copied = Copied(duplicate.execute("SELECT count(*) FROM messages").fetchone()[0])
                if with_files:
                    _copy_files(original, duplicate, source, draft, copied)
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise CannotOpen(f"cannot copy {source} to {target}: {reason}") from None
    return copied


def compact(data_dir: Path) -> int:
    """Gives the space of deleted rows back to the file system. Returns how many bytes that was."""
    stored = existing_sqlite(data_dir)
    require_unused(stored)  # it would hold the write lock for as long as it takes
    before = stored.stat().st_size
    try:
        with _opened(stored) as store:
            store.execute("VACUUM")
    except sqlite3.Error as error:
        raise CannotOpen(f"cannot compact {stored}: {error}") from None
    return before - stored.stat().st_size


def _start_new_epoch(store: sqlite3.Connection) -> None:
    columns = {each[0] for each in store.execute("SELECT * FROM log_head").description}
    column = "cursor_epoch" if "cursor_epoch" in columns else "epoch"  # up to schema 0005
    store.execute(f"UPDATE log_head SET {column} = ?", [epochs.new()])


def _copy_files(
    original: sqlite3.Connection,
    duplicate: sqlite3.Connection,
    source: Path,
    target: Path,
    copied: Copied,
) -> None:
    (target / FILES_DIRECTORY).mkdir(mode=0o700)
    for (file_id,) in duplicate.execute(_IN_USE, [now_ms()]).fetchall():
        try:
            _copy_durably(source / FILES_DIRECTORY / file_id, target / FILES_DIRECTORY / file_id)
            copied.files += 1
        except FileNotFoundError:
            if original.execute(f"{_IN_USE} AND id = ?", [now_ms(), file_id]).fetchone():
                copied.missing_files.append(file_id)
            else:  # it has expired since the snapshot
                _forget_file(duplicate, file_id)
    sync_directory(target / FILES_DIRECTORY)


def _forget_file(store: sqlite3.Connection, file_id: str) -> None:
    store.execute("UPDATE files SET discard_at = 0 WHERE id = ?", [file_id])
    for owners in ("agents", "groups"):
        store.execute(f"UPDATE {owners} SET avatar_url = NULL WHERE avatar_url = ?", [file_id])


def _copy_durably(source: Path, target: Path) -> None:
    shutil.copy(source, target)
    with target.open("rb") as written:
        sync_to_disk(written.fileno())


def _opened(file: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(file, timeout=sqlite.LOCK_WAIT_SECONDS))


@contextmanager
def _whole_or_nothing(target: Path) -> Iterator[Path]:
    """The store's file arrives last, so a copy that was cut short has none.

    The draft lies inside the target, which may be a mount point.
    """
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    if any(each.name != "lost+found" for each in target.iterdir()):
        raise CannotOpen(f"{target} is not empty; name a new directory, or move that one away")
    with tempfile.TemporaryDirectory(prefix="unfinished-", dir=target) as draft:
        yield Path(draft)
        for each in sorted(Path(draft).iterdir(), key=Path.is_file):
            each.rename(target / each.name)
    sync_directory(target)
