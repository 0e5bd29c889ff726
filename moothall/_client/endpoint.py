"""Which server to call, and with which key."""

import os
from dataclasses import dataclass, field

import httpx

from moothall._client.errors import Error
from moothall._common.environment import unquoted

DEFAULT_URL = "http://127.0.0.1:8000"


@dataclass(frozen=True)
class Endpoint:
    url: str  # without /v1
    key: str = field(repr=False)


def find_endpoint(
    url: str | None = None, api_key: str | None = None, *, needs_key: bool = True
) -> Endpoint:
    """What is not given comes from the environment. No error repeats a value: it may be the key."""
    key, _ = _setting(api_key, "api_key", "MOOTHALL_API_KEY")
    if needs_key and not (key and key.isascii()):
        advice = "set MOOTHALL_API_KEY to" if api_key is None else "api_key must be"
        raise Error(f"{advice} an agent's key")
    address, source = _setting(url, "url", "MOOTHALL_URL")
    address = (address or DEFAULT_URL).rstrip("/").removesuffix("/v1")
    if not _is_base_url(address):
        raise Error(f"{source} must look like {DEFAULT_URL}")
    return Endpoint(address, key)


def _setting(given: str | None, parameter: str, variable: str) -> tuple[str, str]:
    """The value, and the name under which the user gave it."""
    source = variable if given is None else parameter
    value = unquoted(os.environ.get(variable, "") if given is None else given)
    if not value.isprintable():
        raise Error(f"{source} must be one line of plain text; if it is from a file, use UTF-8")
    return value, source


def _is_base_url(address: str) -> bool:
    try:
        url = httpx.URL(address)
        host = url.host
    except (httpx.InvalidURL, UnicodeError):
        return False
    has_extras = bool(url.userinfo) or "?" in address or "#" in address
    has_place = bool(host) and (url.port or 0) <= 65535
    return url.scheme in ("http", "https") and has_place and not has_extras
