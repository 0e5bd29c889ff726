"""A browser's and a push service's side of Web Push, written from RFC 8291 and RFC 8292.

It shares no code with the libraries that the server uses.
"""

import base64
import hmac
import json
import re
import time

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

# The browser in RFC 8291's example.
KEYS = {
    "p256dh": "BCVxsr7N_eNgVRqvHtD0zTZsEc6-VV-JvLexhqUzORcxaOzi6-"
    "AYWXvTBHm4bjyPjs7Vd8pZGH6SRpkNtoIAiw4",
    "auth": "BTBZMqHH6r4Tts7J_aSIgg",
}
_PRIVATE = "q1dXpw3UpT5VOmu_cf_v6ih07Aems3njxI-JWgLcM94"


def decoded(text):
    return base64.urlsafe_b64decode(text + "==")


def private_key(text):
    return ec.derive_private_key(int.from_bytes(decoded(text)), ec.SECP256R1())


def _public_key(point):
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)


def _derive(salt, secret, info, length):
    """HKDF, for at most one block."""
    return hmac.digest(hmac.digest(salt, secret, "sha256"), info + b"\1", "sha256")[:length]


def decrypt(body):
    salt, sender, record = body[:16], body[21:86], body[86:]
    assert (body[20], len(body) <= 4096) == (len(sender), True)
    shared = private_key(_PRIVATE).exchange(ec.ECDH(), _public_key(sender))
    info = b"WebPush: info\0" + decoded(KEYS["p256dh"]) + sender
    secret = _derive(decoded(KEYS["auth"]), shared, info, 32)
    key = _derive(salt, secret, b"Content-Encoding: aes128gcm\0", 16)
    nonce = _derive(salt, secret, b"Content-Encoding: nonce\0", 12)
    padded = AESGCM(key).decrypt(nonce, record, None).rstrip(b"\0")
    assert padded.endswith(b"\2")
    return padded[:-1]


def opened(post, server_key):
    """The message, once its headers and its signature have passed."""
    token, key = re.fullmatch(r"vapid t=(\S+), ?k=(\S+)", post.headers["authorization"]).groups()
    head, claims, signature = token.split(".")
    numbers = (int.from_bytes(decoded(signature)[start : start + 32]) for start in (0, 32))
    signed = encode_dss_signature(*numbers), f"{head}.{claims}".encode()
    _public_key(decoded(server_key)).verify(*signed, ec.ECDSA(hashes.SHA256()))
    assert (key, json.loads(decoded(head))["alg"]) == (server_key, "ES256")
    claims = json.loads(decoded(claims))
    assert claims["aud"] == f"http://{post.headers['host']}"
    assert 0 < claims["exp"] - time.time() <= 24 * 3600
    assert claims["sub"].startswith(("mailto:", "https://"))
    assert (post.headers["content-encoding"], int(post.headers["ttl"]) > 0) == ("aes128gcm", True)
    return json.loads(decrypt(post.body))
