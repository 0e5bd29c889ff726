"""`server.client.uploads`, whose `upload` took an `Api`."""

from pathlib import Path

from moothall._client.transfers import MAX_BYTES, own_link
from server.compat.api import Api, Json, interruptible

__all__ = ["MAX_BYTES", "own_link", "upload"]


@interruptible()
def upload(api: Api, path: Path, address: Json) -> str:
    return api.client.upload(path, to=address.get("conversation_id") or address.get("to"))
