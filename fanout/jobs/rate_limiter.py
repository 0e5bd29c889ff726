"""Rate limits. Each node counts by itself, and tells the others in the background.

A caller has a minute's allowance, which each call spends and time refills. All that is kept is
the moment at which it will be full again.
"""

import asyncio
import time
from collections import defaultdict

from fanout.bus import Bus, Usage
from store.errors import RateLimited

SHARE_SECONDS = 0.25
MAX_CALLERS = 200_000

_MINUTE = 60.0
_SHARES_BETWEEN_PRUNINGS = 40


class RateLimiter:
    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._full_at: dict[str, float] = {}
        self._unshared: defaultdict[str, float] = defaultdict(float)  # in seconds of refilling
        bus.on_usage = self._spent_elsewhere

    def charge(self, name: str, per_minute: int) -> RateLimited | None:
        """Count one call, or return its refusal. A limit of 0 is none."""
        if not per_minute:
            return None
        now, cost = time.monotonic(), _MINUTE / per_minute
        owed = max(self._full_at.get(name, now) - now, 0) + cost
        if owed > _MINUTE:
            return RateLimited("calls", owed - _MINUTE)
        self._set(name, now + owed)
        self._unshared[name] += cost
        return None

    async def run(self) -> None:
        while True:
            for _ in range(_SHARES_BETWEEN_PRUNINGS):
                await asyncio.sleep(SHARE_SECONDS)
                if self._unshared:
                    self._bus.share(dict(self._unshared))
                    self._unshared.clear()
            now = time.monotonic()
            self._full_at = {name: at for name, at in self._full_at.items() if at > now}

    def _spent_elsewhere(self, usage: Usage) -> None:
        """A burst on many nodes at once overdraws the allowance, by a minute at most."""
        now = time.monotonic()
        for name, seconds in usage.items():
            full_at = max(self._full_at.get(name, now), now) + seconds
            self._set(name, min(full_at, now + 2 * _MINUTE))

    def _set(self, name: str, full_at: float) -> None:
        if name in self._full_at or len(self._full_at) < MAX_CALLERS:
            self._full_at[name] = full_at
