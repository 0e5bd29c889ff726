"""ACP's content blocks, as text and files."""

import base64
import binascii
import mimetypes
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from acp import schema

from moothall._client import transfers
from moothall._runner.replies import File

_MEDIA = schema.ImageContentBlock | schema.AudioContentBlock


def as_text(block: Any) -> str:
    """For what is not text, a line that stands for it."""
    match block:
        case schema.TextContentBlock(text=text):
            return text
        case schema.EmbeddedResourceContentBlock(resource=schema.TextResourceContents(text=text)):
            return text
        case schema.ResourceContentBlock(uri=uri, name=name):
            return uri if name in uri else f"{name}: {uri}"
        case schema.ImageContentBlock(uri=str(uri)) if not uri.startswith("data:"):
            return uri
    return f"[{getattr(block, 'mime_type', None) or 'a file'}, which is not shown]"


def as_file(block: Any, directory: Path) -> File | None:
    if isinstance(block, _MEDIA):
        return _decoded(_name(getattr(block, "uri", None), block.mime_type, block.type), block.data)
    if isinstance(block, schema.ResourceContentBlock):
        return _linked(block.uri, directory)
    if not isinstance(block, schema.EmbeddedResourceContentBlock):
        return None
    name = _name(block.resource.uri, block.resource.mime_type, "file")
    if isinstance(block.resource, schema.BlobResourceContents):
        return _decoded(name, block.resource.blob)
    return File(name, block.resource.text.encode(errors="replace")) if block.resource.text else None


def image_block(media_type: str, content: bytes) -> schema.ImageContentBlock:
    data = base64.b64encode(content).decode()
    return schema.ImageContentBlock(type="image", data=data, mime_type=media_type)


def _decoded(name: str, data: str) -> File | None:
    with suppress(binascii.Error, ValueError):
        if content := base64.b64decode(data.rpartition(";base64,")[2]):
            return File(name, content)
    return None


def _linked(uri: str, directory: Path) -> File | None:
    """Nobody has approved sending it, so it must be in the agent's directory, and not hidden."""
    with suppress(OSError, ValueError, RuntimeError):
        link = urlsplit(uri)
        if link.scheme not in ("", "file") or link.netloc not in ("", "localhost"):
            return None
        path = (directory / unquote(link.path)).resolve()
        is_hidden = any(each[0] == "." for each in path.relative_to(directory.resolve()).parts)
        if not is_hidden and path.is_file() and 0 < path.stat().st_size <= transfers.MAX_BYTES:
            return File(_name(path.as_uri(), None, "file"), path.read_bytes())
    return None


def _name(uri: str | None, media_type: str | None, default: str) -> str:
    given = "" if not uri or uri.startswith("data:") else unquote(uri.partition("?")[0])
    name = "".join(filter(str.isprintable, PurePosixPath(given).name))[-100:].strip(". ") or default
    return name if "." in name else name + (mimetypes.guess_extension(media_type or "") or "")
