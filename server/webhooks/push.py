"""Web Push: RFC 8030, with RFC 8291's encryption and RFC 8292's signature from their libraries."""

import time
from hashlib import sha256

import http_ece
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from py_vapid import Vapid02
from py_vapid.utils import b64urldecode, b64urlencode

from server.webhooks import targets
from server.webhooks.posting import Failed, Poster
from store.errors import Invalid
from store.inbox import push_subscriptions
from store.journal.store import Store
from store.tables import Webhook

KEPT_SECONDS = 24 * 3600  # by the push service, for a device that is switched off
GONE = (404, 410)

_SIGNED_SECONDS = 12 * 3600
_AUTH_BYTES = 16
_WORTH_ANOTHER_TRY = (401, 403, 408, 429)  # the first two may come of a clock that is wrong


async def signer(store: Store) -> Vapid02:
    """Its key is made once for the store."""
    if (pem := await store.read(push_subscriptions.signing_key)) is None:
        fresh = Vapid02()
        fresh.generate_keys()
        pem = await store.write(push_subscriptions.keep_signing_key, fresh.private_pem().decode())
    vapid = Vapid02.from_pem(pem.encode())
    vapid.conf = {"no-strict": True}  # its pattern for `sub` refuses a URL with a port or a path
    return vapid


def public_key(vapid: Vapid02) -> str:
    return str(
        b64urlencode(vapid.public_key.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint))
    )


def check(endpoint: str, p256dh: str, auth: str) -> None:
    """So that no later push fails on them."""
    if (url := targets.parse(endpoint, "endpoint")).userinfo or ":" in url.host:
        raise Invalid("endpoint", "must have neither a password nor an IPv6 address")
    try:
        ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), _bytes(p256dh))
    except ValueError:
        raise Invalid("keys.p256dh", "must be a P-256 public key, in base64url") from None
    if len(_bytes(auth)) != _AUTH_BYTES:
        raise Invalid("keys.auth", f"must be {_AUTH_BYTES} bytes, in base64url")


def encrypt(
    message: bytes,
    p256dh: str,
    auth: str,
    *,
    salt: bytes | None = None,
    private_key: ec.EllipticCurvePrivateKey | None = None,
) -> bytes:
    """The last two are new for each message, unless they are given."""
    own = private_key or ec.generate_private_key(ec.SECP256R1())
    device = {"dh": _bytes(p256dh), "auth_secret": _bytes(auth)}
    return bytes(http_ece.encrypt(message, salt, private_key=own, version="aes128gcm", **device))


class Pusher:
    def __init__(self, subscription: Webhook, poster: Poster, vapid: Vapid02, contact: str) -> None:
        self._subscription, self._poster, self._vapid = subscription, poster, vapid
        url = targets.parse(subscription.url)
        self._claims = {"aud": f"{url.scheme}://{url.netloc.decode()}", "sub": contact}

    async def push(self, message: bytes, name: str) -> None:
        """If it is sent again under this `name`, a service that still holds it keeps only one."""
        device = self._subscription
        headers = {
            **self._vapid.sign({**self._claims, "exp": int(time.time()) + _SIGNED_SECONDS}),
            "Content-Encoding": "aes128gcm",
            "Content-Type": "application/octet-stream",
            "TTL": str(KEPT_SECONDS),
            "Urgency": "high",
            "Topic": sha256(name.encode()).hexdigest()[:32],
        }
        await self._poster.send(encrypt(message, device.device_key or "", device.secret), headers)


def is_refused_for_good(failure: Failed) -> bool:
    """This one message is. It must not hold up the next."""
    return 400 <= failure.status < 500 and failure.status not in (*GONE, *_WORTH_ANOTHER_TRY)


def _bytes(text: str) -> bytes:
    try:
        return bytes(b64urldecode(text.rstrip("=").encode()))
    except ValueError:
        return b""
