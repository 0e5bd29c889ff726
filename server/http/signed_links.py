"""Links to files and to the event stream. The store's secret signs them, so any node takes them."""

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
STREAM_SECONDS = 24 * 3600  # a browser reconnects with the link that it began with

_HOST = re.compile(r"[A-Za-z0-9._:\[\]-]{1,260}")


@dataclass(frozen=True)
class SignedLink:
    method: str
    file_id: str  # empty for the event stream
    agent_id: str  # empty for an avatar, which is the same to all
    expires: int
    key_hash: bytes = b""  # of the key that asked for it. Nothing takes a hash in place of a key.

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
    def to_stream(cls, agent_id: str) -> "SignedLink":
        return cls("GET", "", agent_id, int(time.time()) + STREAM_SECONDS)

    @classmethod
    def presented(cls, connection: HTTPConnection, secret: bytes) -> "SignedLink":
        query, method = connection.query_params, connection.scope["method"].replace("HEAD", "GET")
        expires, key = query.get("expires", ""), query.get("key", "")
        if not (re.fullmatch(r"[0-9]{1,12}", expires) and re.fullmatch(r"([0-9a-f]{64})?", key)):
            raise BadLink
        file_id = connection.path_params.get("file_id", "")
        link = cls(method, file_id, query.get("for", ""), int(expires), bytes.fromhex(key))
        given = query.get("signature", "").encode()
        if not hmac.compare_digest(given, link._signature(secret).encode()):
            raise BadLink
        if link.expires < time.time():
            raise BadLink
        return link

    def url(self, base: str, secret: bytes) -> str:
        query = {"for": self.agent_id, "key": self.key_hash.hex(), "expires": self.expires}
        given = {name: value for name, value in query.items() if value}
        path = f"files/{self.file_id}" if self.file_id else "events"
        return f"{base}/v1/{path}?{urlencode({**given, 'signature': self._signature(secret)})}"

    def _signature(self, secret: bytes) -> str:
        signed = ascii((self.method, self.file_id, self.agent_id, self.expires)).encode()
        return hmac.digest(secret, signed + self.key_hash, "sha256").hex()


def base_url(connection: HTTPConnection, settings: Settings) -> str:
    """The address at which the caller reaches this server."""
    if settings.public_url:
        return settings.public_url.rstrip("/")
    host = connection.headers.get("host", "")
    if not _HOST.fullmatch(host):
        address, port = connection.scope["server"]
        host = f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
    return f"{connection.scope['scheme']}://{host}"
