"""Whether a server could use this store and this file storage. Nothing is created or migrated.

Each check returns what it found, or raises `CannotOpen`.
"""

import os
import shutil
import tempfile
from pathlib import Path

from store.attachments import blobs
from store.db import engines, schema, sqlite
from store.db.data_dir import FILES_DIRECTORY, SQLITE_FILE
from store.errors import CannotOpen
from store.journal.database import reporting_failure_to_open

_NEARLY_FULL_MB = 100  # four attachments of the largest size


def check_store(url: str | None, data_dir: Path) -> str:
    if not url:
        sqlite.require_minimum_version()
        _check_directory(data_dir)
        path = data_dir.resolve() / SQLITE_FILE
        if not path.exists():
            return f"There is no store yet. `moothall serve` will create {path}."
        if not os.access(path, os.R_OK | os.W_OK):
            raise CannotOpen(f"this user may not read and write {path}")
    opened = engines.postgres(url) if url else engines.sqlite(data_dir)
    with reporting_failure_to_open(opened), opened.writer.connect() as connection:
        version = schema.stored_version(connection)
        engines.require_writable(connection)
    opened.dispose()
    if version is None:
        return f"{opened.name} is empty. `moothall serve` will set it up."
    if version != schema.own_version():
        return f"{opened.name} is from an earlier version. `moothall serve` will migrate it."
    return f"{opened.name} is up to date."


def check_files(s3_url: str | None, data_dir: Path) -> str:
    _check_directory(data_dir)  # an upload waits there even on its way to S3
    if s3_url:
        blobs.probe_s3(s3_url)
        return f"A small file was written to {s3_url}, read back and deleted."
    directory = data_dir.resolve() / FILES_DIRECTORY
    free_mb = _check_directory(directory)
    return f"{directory} can be written, and its disk has {free_mb:,} MB free."


def _check_directory(directory: Path) -> int:
    """Or the one in which it would be created. Returns the free MB."""
    directory = directory.resolve()
    nearest = next(each for each in (directory, *directory.parents) if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise CannotOpen(f"cannot write in {nearest}: {error.strerror}") from None
    free_mb = shutil.disk_usage(nearest).free // 10**6
    if free_mb < _NEARLY_FULL_MB:
        raise CannotOpen(f"the disk of {nearest} has only {free_mb} MB free")
    return free_mb
