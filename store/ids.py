"""Ids, and the clock that they and all timestamps come from."""

import random
import time


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def new_id(prefix: str) -> str:
    """Unique but not secret. The time comes first, so an index of ids grows at its end."""
    return f"{prefix}_{now_ms():011x}{random.getrandbits(64):016x}"


def seconds_until(moment_ms: int | None) -> float | None:
    return None if moment_ms is None else (moment_ms - now_ms()) / 1000
