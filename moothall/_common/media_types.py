"""Declaring an upload whose type has to be guessed from its name."""

import mimetypes
from hashlib import sha256
from typing import Any


def declaration(filename: str, content: bytes) -> dict[str, Any]:
    return declaration_of(filename, len(content), sha256(content).hexdigest())


def declaration_of(filename: str, size: int, digest: str) -> dict[str, Any]:
    kind, packing = mimetypes.guess_type(f"file.{filename.rpartition('.')[2]}")
    return {
        "filename": filename,
        "content_type": kind if kind and not packing else "application/octet-stream",
        "size": size,
        "sha256": digest,
    }
