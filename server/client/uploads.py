"""Uploading a file for a message."""

from pathlib import Path

from server import media_types
from server.client.api import Api, Failure, Json

MAX_BYTES = 25 * 1024 * 1024  # the server's limit


def upload(api: Api, path: Path, address: Json) -> str:
    """Returns the attachment's id."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise Failure(f"{path} is larger than {MAX_BYTES // 2**20} MiB")
    filename = path.name.encode(errors="replace").decode()
    declared = api.call("POST", "/uploads", media_types.declaration(filename, content) | address)
    api.call("PUT", own_link(declared["upload_url"]), content)
    return str(declared["attachment_id"])


def own_link(url: str) -> str:
    """As a path under MOOTHALL_URL. The server's public address may be out of reach from here."""
    return f"/files/{url.rpartition('/v1/files/')[2]}"
