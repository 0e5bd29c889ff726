"""Waiting on conditions."""

import asyncio
import time

PATIENCE = 30


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


async def becomes(read, expected):
    """Wait until `await read()` gives the expected value."""
    deadline = time.monotonic() + PATIENCE
    while (actual := await read()) != expected:
        assert time.monotonic() < deadline, f"still {actual!r}, expected {expected!r}"
        await asyncio.sleep(0.02)
