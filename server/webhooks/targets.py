"""Where a webhook may point. Agents choose the URL, so it must not reach a private network."""

import asyncio
import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from typing import TypeAlias

from httpx import URL, InvalidURL

from store.errors import Invalid

Address: TypeAlias = IPv4Address | IPv6Address
Allowed: TypeAlias = Sequence[IPv4Network | IPv6Network]

_RESOLVE_SECONDS = 5
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")
# Not public, though `is_global` says so in some versions of Python.
_SPECIAL = (
    IPv4Network("192.0.0.0/24"),
    IPv4Network("192.88.99.0/24"),
    IPv4Network("168.63.129.16/32"),  # one cloud's host services
    IPv6Network("2001::/23"),
    IPv6Network("2002::/16"),  # 6to4, which wraps any IPv4 address
    IPv6Network("3fff::/20"),
)


def may_be_called(address: Address, allowed: Allowed) -> bool:
    if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
        address = IPv4Address(address.packed[-4:])
    if any(address in network for network in allowed):
        return True
    return (
        address.is_global
        and not address.is_multicast
        and (address.version == 4 or address in _GLOBAL_UNICAST)
        and not any(address in network for network in _SPECIAL)
    )


def parse(text: str, field: str = "url") -> URL:
    try:
        url = URL(text)
        url.raw_host.decode().encode("idna")
    except (InvalidURL, ValueError):
        raise Invalid(field, "is not a valid URL") from None
    if not url.raw_host or not 0 < (url.port or 1) < 65536:
        raise Invalid(field, "needs a host, and a port below 65536")
    return url


async def resolve(url: URL, allowed: Allowed, field: str = "url") -> list[Address]:
    """Dial only these: a second look-up might answer otherwise. May raise `OSError`."""
    async with asyncio.timeout(_RESOLVE_SECONDS):
        found = await asyncio.get_running_loop().getaddrinfo(
            url.raw_host.decode(), None, type=socket.SOCK_STREAM
        )
    addresses = list(dict.fromkeys(ip_address(entry[4][0]) for entry in found))
    if not all(may_be_called(address, allowed) for address in addresses):
        raise Invalid(
            field, "leads to an address that is not public, which the operator must allow"
        )
    return addresses
