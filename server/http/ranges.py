"""The `Range` header (RFC 9110, section 14), with which players seek and downloads resume."""

import re

from starlette.datastructures import Headers

from server.errors import RangeNotSatisfiable

_ONE_RANGE = re.compile(r"bytes=\s*([0-9]{0,30})-([0-9]{0,30})", re.IGNORECASE)


def requested(headers: Headers, size: int, etag: str) -> range | None:
    """None for the whole file. That is also a valid answer to several ranges, or to a bad one."""
    match = _ONE_RANGE.fullmatch(headers.get("range", ""))
    if not match or headers.get("if-range", etag) != etag or not size:
        return None
    first, last = match.groups()
    if not (first or last) or (first and last and int(last) < int(first)):
        return None
    if first:
        part = range(int(first), min(int(last or size) + 1, size))
    else:
        part = range(max(size - int(last), 0), size)
    if not part:
        raise RangeNotSatisfiable(size)
    return part
