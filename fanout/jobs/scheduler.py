"""Sending scheduled messages. Every node looks, and the store sees that each is sent once."""

import asyncio
import time
from contextlib import suppress

from store.automation import due
from store.errors import Unavailable
from store.journal.store import Store

_BETWEEN_STEPS_SECONDS = 0.01  # so that other nodes get the log's lock


async def run(store: Store) -> None:
    while True:
        with suppress(Unavailable):
            while await store.read(due.any_due):
                await store.write(due.send_some)
                await asyncio.sleep(_BETWEEN_STEPS_SECONDS)
        await asyncio.sleep(1.005 - time.time() % 1)  # most are due on the second
