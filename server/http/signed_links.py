"""Short-lived links to files. They are signed with the store's secret, so any node honours them."""

import hmac
import re
import time
from dataclasses import dataclass
from urllib.parse import urlencode

from starlette.requests import HTTPConnection

from server.errors import BadLink
from server.settings import Settings

UPLOAD_SECONDS = 900
DOWNLOAD_SECONDS = 300
# An avatar's link stays the same for this long, so that it can be cached, and works as long again.
AVATAR_SECONDS = 3600

_HOST = re.compile(r"[A-Za-z0-9._:\[\]-]{1,260}")


@dataclass(frozen=True)
class SignedLink:
    method: str
    file_id: str
    agent_id: str  # empty for an avatar, which is the same to all
    expires: int

    @classmethod
    def to_upload(cls, file_id: str, agent_id: str) -> "SignedLink":
        return cls("PUT", file_id, agent_id, int(time.time()) + UPLOAD_SECONDS)

    @classmethod
    def to_download(cls, file_id: str, agent_id: str) -> "SignedLink":
        return cls("GET", file_id, agent_id, int(time.time()) + DOWNLOAD_SECONDS)

    @classmethod
    def to_show_avatar(cls, file_id: str) -> "SignedLink":
        return cls("GET", file_id, "", (int(time.time()) // AVATAR_SECONDS + 2) * AVATAR_SECONDS)

    @classmethod
    def presented(cls, connection: HTTPConnection, secret: bytes) -> "SignedLink":
        query, method = connection.query_params, connection.scope["method"].replace("HEAD", "GET")
        if not re.fullmatch(r"[0-9]{1,12}", expires := query.get("expires", "")):
            raise BadLink
        grant = cls(method, connection.path_params["file_id"], query.get("for", ""), int(expires))
        given = query.get("signature", "").encode()
        if not hmac.compare_digest(given, grant._signature(secret).encode()):
            raise BadLink
        if grant.expires < time.time():
            raise BadLink
        return grant

    def url(self, base: str, secret: bytes) -> str:
        holder = {"for": self.agent_id} if self.agent_id else {}
        query = urlencode({**holder, "expires": self.expires, "signature": self._signature(secret)})
        return f"{base}/v1/files/{self.file_id}?{query}"

    def _signature(self, secret: bytes) -> str:
        signed = ascii((self.method, self.file_id, self.agent_id, self.expires))
        return hmac.digest(secret, signed.encode(), "sha256").hex()


def base_url(connection: HTTPConnection, settings: Settings) -> str:
    """The address at which the caller reaches this server."""
    if settings.public_url:
        return settings.public_url.rstrip("/")
    host = connection.headers.get("host", "")
    if not _HOST.fullmatch(host):
        address, port = connection.scope["server"]
        host = f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
    return f"{connection.scope['scheme']}://{host}"
