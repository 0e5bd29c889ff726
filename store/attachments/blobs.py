"""The bytes of stored files: in the data directory, or in S3-compatible storage."""

import asyncio
import logging
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterable, AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import IO, TYPE_CHECKING

import certifi
from obstore.exceptions import BaseError
from obstore.store import LocalStore, S3Store

from store.db.data_dir import FILES_DIRECTORY, sync_directory, sync_to_disk
from store.errors import CannotOpen, NotFound, Unavailable

if TYPE_CHECKING:
    from obstore import GetOptions

CHUNK_BYTES = 256 * 1024
SILENCE_SECONDS = 20  # after which S3 counts as down

_PART_BYTES = 5 * 1024 * 1024  # of an upload to S3 in several parts

logger = logging.getLogger("moothall.files")

_S3_URL = re.compile(r"s3://[a-z0-9][a-z0-9.-]+(/[\w./-]*)?", re.ASCII)


def check_s3_url(text: str) -> str:
    if not _S3_URL.fullmatch(text):
        raise ValueError("must look like s3://bucket or s3://bucket/prefix")
    return text


class Blobs:
    def __init__(self, s3_url: str | None, data_dir: Path) -> None:
        self._data_dir = data_dir.resolve()
        self._directory = self._data_dir / FILES_DIRECTORY
        self._s3 = _s3_store(s3_url) if s3_url else None

    @contextmanager
    def spool(self) -> Iterator[IO[bytes]]:
        """A nameless file for bytes that are yet to be checked. A crash leaves nothing of it."""
        with _outages():
            self._data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self._data_dir) as spool:
                yield spool

    async def put(self, file_id: str, spool: IO[bytes]) -> None:
        """Durable when this returns. Nobody reads the file before then."""
        with _outages():
            size = spool.seek(0, os.SEEK_END)
            spool.seek(0)
            if self._s3 is None:
                await asyncio.to_thread(self._write, file_id, spool)
            elif size <= _PART_BYTES:
                await self._s3.put_async(file_id, await asyncio.to_thread(spool.read))
            else:
                # Given chunks, it holds one part. Given the file, it would read far ahead.
                await self._s3.put_async(file_id, _chunks(spool), max_concurrency=1)

    @asynccontextmanager
    async def reading(
        self, file_id: str, size: int, part: range | None = None
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        options: GetOptions = {"range": (part.start, part.stop)} if part else {}
        with _outages(), _expecting(file_id):
            found = await self._store().get_async(file_id, options=options)
            if found.meta["size"] != size:
                raise FileNotFoundError
        download = _Download(found.stream(CHUNK_BYTES))
        try:
            yield download
        finally:
            download.stream = None

    def copy(self, file_id: str, target: IO[bytes]) -> None:
        """For commands. A process that exits just after one of obstore's async calls can abort."""
        with _outages(), _expecting(file_id):
            target.writelines(self._store().get(file_id).stream(CHUNK_BYTES))

    async def delete(self, file_id: str) -> None:
        with _outages(), suppress(FileNotFoundError):
            await self._store().delete_async(file_id)

    def _store(self) -> S3Store | LocalStore:
        if self._s3 is None and not self._directory.is_dir():
            raise FileNotFoundError
        return self._s3 or LocalStore(self._directory)

    def _write(self, file_id: str, spool: IO[bytes]) -> None:
        """`LocalStore` would not wait for the disk."""
        self._directory.mkdir(mode=0o700, exist_ok=True)
        # Not truncated: a second upload of the same file brings the same bytes.
        descriptor = os.open(self._directory / file_id, os.O_WRONLY | os.O_CREAT, 0o600)
        with os.fdopen(descriptor, "wb") as target:
            shutil.copyfileobj(spool, target, CHUNK_BYTES)
            target.flush()
            sync_to_disk(descriptor)
        sync_directory(self._directory)


def probe_s3(url: str) -> None:
    """Raises `CannotOpen` unless a file can be written, read and deleted."""
    store, name = _s3_store(url), f"probe-{secrets.token_hex(8)}"
    try:
        store.put(name, b"probe")
        try:
            store.get(name).bytes()
        finally:
            store.delete(name)
    except (BaseError, OSError) as error:
        advice = "Check the bucket's name and the AWS_ variables"
        raise CannotOpen(f"cannot use {url}. {advice}: {str(error).splitlines()[0]}") from None


def _s3_store(url: str) -> S3Store:
    """Credentials, region and endpoint come from the usual `AWS_` variables."""
    try:
        return S3Store.from_url(
            url,
            disable_bulk_delete=True,  # not every provider has it
            client_options={
                "allow_http": True,  # only an endpoint that the operator names can be plain HTTP
                "timeout": timedelta(minutes=10),  # a download lasts as long as its reader takes
                "read_timeout": timedelta(seconds=SILENCE_SECONDS),
                # SSL_CERT_FILE replaces the system's authorities, so the public ones are added.
                "root_certificate": certifi.contents(),
            },
            retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
        )
    except (BaseError, ValueError) as error:
        raise CannotOpen(f"cannot use {url}: {str(error).splitlines()[0]}") from None


class _Download(AsyncIterator[bytes]):
    """obstore closes a stream only when nothing refers to it, so this holds the one reference."""

    def __init__(self, stream: AsyncIterable[bytes]) -> None:
        self.stream: AsyncIterator[bytes] | None = aiter(stream)

    async def __anext__(self) -> bytes:
        with _outages():
            chunk = await anext(self.stream, None) if self.stream else None
        if chunk is None:
            raise StopAsyncIteration
        return bytes(chunk)


async def _chunks(spool: IO[bytes]) -> AsyncIterator[bytes]:
    while chunk := await asyncio.to_thread(spool.read, CHUNK_BYTES):
        yield chunk


@contextmanager
def _expecting(file_id: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        logger.warning("The bytes of %s are missing or cut. Is storage shared?", file_id)
        raise NotFound("That file is missing from this node's storage.") from None


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (BaseError, OSError) as error:
        logger.warning("File storage failed: %s", str(error).partition("\n")[0])
        raise Unavailable("File storage is not answering. Try again.") from error
