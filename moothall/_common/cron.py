"""Cron lines and time zones. A line means what it does to Debian's cron."""

from collections.abc import Iterator
from datetime import UTC, datetime
from difflib import get_close_matches
from functools import cache
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

MAX_LENGTH = 200
MAX_CONTENT_BYTES = 16 * 1024  # of a scheduled message

LINE_EXAMPLE = 'such as "0 9 * * mon-fri" (minute, hour, day, month, weekday)'
ZONE_EXAMPLE = 'such as "Europe/Berlin" or "UTC"'

_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def _checked_line(given: str) -> str:
    """With single spaces. Raises `ValueError`."""
    fields = _NICKNAMES.get(given.strip().lower(), given).split()
    line = " ".join(fields)
    if len(fields) != 5 or len(line) > MAX_LENGTH:
        raise ValueError(f"must be five fields of at most {MAX_LENGTH} characters, {LINE_EXAMPLE}")
    try:
        next(CronSim(line, datetime.now(UTC)))
        in_words(line)
    except CronSimError as error:
        raise ValueError(f"has a {str(error).lower()}; write a line {LINE_EXAMPLE}") from None
    except (StopIteration, ValueError):
        raise ValueError(f"is never due; write a line {LINE_EXAMPLE}") from None
    return line


def _checked_zone(given: str) -> str:
    """In its usual letter case. Raises `ValueError`."""
    zones, wanted = _zones(), given.strip().lower().replace(" ", "_")[:MAX_LENGTH]
    if wanted in zones:
        return zones[wanted]
    cities = [name for name in zones if name.endswith(f"/{wanted}")]
    nearest = cities or get_close_matches(wanted, zones, n=1, cutoff=0.8)
    advice = f'; did you mean "{zones[nearest[0]]}"?' if nearest else ""
    raise ValueError(f"must be a time zone {ZONE_EXAMPLE}{advice}")


CronLine = Annotated[str, AfterValidator(_checked_line)]
TimeZone = Annotated[str, AfterValidator(_checked_zone)]


def times_after(line: str, zone: str, after_ms: int) -> Iterator[int]:
    start = datetime.fromtimestamp(after_ms // 1000, ZoneInfo(zone))
    for time in CronSim(line, start):
        # In the hour that repeats when the clocks go back, the library may give a past time.
        # Where they go forward, it may give the same time twice.
        if (ms := int(time.timestamp()) * 1000) > after_ms:
            yield (after_ms := ms)


def in_words(line: str) -> str:
    return CronSim(line, datetime.now(UTC)).explain()


@cache
def _zones() -> dict[str, str]:
    """`localtime` would differ from one node to the next."""
    return {name.lower(): name for name in sorted(available_timezones() - {"localtime", "Factory"})}
