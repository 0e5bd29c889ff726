"""Which proxy to use, if any. Calls and the WebSocket both ask here, so they cannot disagree."""

import os
import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from moothall._client.errors import Error

# With socks5h the proxy looks up the server's name, which is all that httpx can do.
_SCHEMES = {"http": "http", "https": "https"} | dict.fromkeys(
    ("socks", "socks5", "socks5h"), "socks5h"
)


def proxy_for(url: str) -> str | None:
    """A proxy would see the key, and its loopback is not ours, so loopback is never proxied."""
    target, settings = urlsplit(url), getproxies()
    host = target.hostname or ""
    kind = target.scheme if target.scheme in settings else "all"
    if kind not in settings or _is_loopback(host):
        return None
    if proxy_bypass(target.netloc) or _is_in_a_network(host, settings.get("no", "")):
        return None
    try:
        return _normalized(settings[kind].strip())
    except (KeyError, ValueError):
        variable = f"{kind}_proxy" if f"{kind}_proxy" in os.environ else f"{kind}_proxy".upper()
        raise Error(f"{variable} must look like http://host:port or socks5://host:port") from None


def _normalized(setting: str) -> str:
    proxy = urlsplit(setting if "://" in setting else f"http://{setting}")
    scheme, port = _SCHEMES[proxy.scheme], proxy.port
    lacks_password = proxy.username is not None and proxy.password is None
    if not proxy.hostname or lacks_password or not setting.isprintable():
        raise ValueError
    # The two libraries assume different ports for SOCKS.
    return f"{scheme}://{proxy.netloc}" + (":1080" if scheme == "socks5h" and not port else "")


def _is_loopback(host: str) -> bool:
    if address := _address(host):
        return address.is_loopback or address.is_unspecified
    return host.rstrip(".").rpartition(".")[2] == "localhost"


def _is_in_a_network(host: str, no_proxy: str) -> bool:
    """As in curl, NO_PROXY may list networks, such as 10.0.0.0/8."""
    if address := _address(host):
        for entry in no_proxy.split(","):
            with suppress(ValueError):
                if address in ip_network(entry.strip(), strict=False):
                    return True
    return False


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(OSError, ValueError):
        return ip_address(socket.inet_aton(host))  # it also reads short forms, such as 127.1
    with suppress(ValueError):
        address = IPv6Address(host)
        return address.ipv4_mapped or address
    return None
