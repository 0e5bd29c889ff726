"""Uploading and downloading, a piece at a time. Both go by way of a temporary file."""

import asyncio
import hashlib
import io
import os
import shutil
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import httpx

from moothall._client.errors import Error
from moothall._client.models import Attachment
from moothall._client.transport import Json, Transport
from moothall._common import media_types

MAX_BYTES = 25 * 1024 * 1024  # the server's limit

_PIECE_BYTES = 256 * 1024
_IN_MEMORY_BYTES = 1024 * 1024

Destination = str | os.PathLike[str] | IO[bytes]
Source = Destination | bytes | bytearray


async def upload(
    transport: Transport,
    source: Source,
    address: Json,
    filename: str | None = None,
    *,
    patient: bool = False,
) -> str:
    """Returns the attachment's id. The copy lets a pipe be sent, or a file that is growing."""
    name = (filename or _name_of(source)).encode(errors="replace").decode()
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as copy:
        digest = await asyncio.to_thread(_copy_in, source, copy)
        declaration = media_types.declaration_of(name, copy.tell(), digest) | address
        declared = await transport.call("POST", "/uploads", declaration, patient=patient)
        link, length = own_link(declared["upload_url"]), {"Content-Length": str(copy.tell())}
        await transport.call("PUT", link, _Pieces(copy), headers=length, patient=patient)
    return str(declared["attachment_id"])


async def download(transport: Transport, file: Attachment, to: Destination) -> Path | None:
    """Nothing is written to `to` until the whole file has come, and has been checked."""
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as copy:

        async def read(response: httpx.Response) -> None:
            copy.seek(0)
            digest = hashlib.sha256()
            async for piece in response.aiter_bytes():
                if copy.tell() + len(piece) > file.size:
                    break
                copy.write(piece)
                digest.update(piece)
            if digest.hexdigest() != file.sha256.lower():
                raise Error(f"{file.id} arrived damaged: its SHA-256 is not the one declared")

        await transport.stream(own_link(file.url), read)
        copy.seek(0)
        return await asyncio.to_thread(_copy_out, copy, to, file)


def own_link(url: str) -> str:
    """As a path under the client's URL. The server's public address may be out of reach here."""
    return f"/files/{url.rpartition('/v1/files/')[2]}"


class _Pieces:
    """A body that starts from the beginning at each try."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def __aiter__(self) -> AsyncIterator[bytes]:
        self._file.seek(0)
        return self

    async def __anext__(self) -> bytes:
        if piece := self._file.read(_PIECE_BYTES):
            return piece
        raise StopAsyncIteration


def _name_of(source: Source) -> str:
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(path).name if isinstance(path, str | os.PathLike) else "file"


def _opened(source: Source) -> AbstractContextManager[IO[bytes]]:
    if isinstance(source, str | os.PathLike):
        return Path(source).open("rb")
    if isinstance(source, io.TextIOBase):
        raise Error('the file is open as text; open it with "rb"')
    return nullcontext(io.BytesIO(source) if isinstance(source, bytes | bytearray) else source)


def _copy_in(source: Source, copy: IO[bytes]) -> str:
    """Returns the digest."""
    digest = hashlib.sha256()
    label = source if isinstance(source, str | os.PathLike) else "the file"
    with _explained(f"cannot read {label}"), _opened(source) as file:
        while piece := file.read(_PIECE_BYTES):
            digest.update(piece)
            copy.write(piece)
            if copy.tell() > MAX_BYTES:
                raise Error(f"{label} is larger than {MAX_BYTES // 2**20} MiB")
    return digest.hexdigest()


def _copy_out(copy: IO[bytes], to: Destination, file: Attachment) -> Path | None:
    if not isinstance(to, str | os.PathLike):
        shutil.copyfileobj(copy, to)
        return None
    # Someone else chose the file's own name, so it may not replace a file.
    path, mode = (Path(to, _safe_name(file)), "xb") if _is_folder(to) else (Path(to), "wb")
    with _explained(f"cannot write {path}"), path.open(mode) as output:
        shutil.copyfileobj(copy, output)
    return path


def _is_folder(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).endswith(("/", os.sep)) or os.path.isdir(path)  # noqa: PTH112


def _safe_name(file: Attachment) -> str:
    """It stays in its folder, is not hidden, and cannot pass for a command's option."""
    last = file.filename.replace("\\", "/").rpartition("/")[2]
    name = "".join(each if each.isprintable() and each != ":" else "_" for each in last)
    return name.encode()[-255:].decode(errors="ignore").lstrip(".- ") or file.id


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise Error(f"{failure}: {getattr(error, 'strerror', None) or error}") from None
