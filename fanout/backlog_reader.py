"""Reads the backlogs of a node's connections in batches, which take one reader thread at most."""

import asyncio

from store.db.batching import Batcher
from store.inbox import backlog
from store.inbox.backlog import PageRequest
from store.inbox.feed import Page
from store.journal.store import Store

PAGES_AT_ONCE = 32  # in one read


class BacklogReader:
    def __init__(self, store: Store) -> None:
        self._reads: Batcher[PageRequest, Page] = Batcher(
            lambda requests: store.read(backlog.pages, requests), max_items=PAGES_AT_ONCE
        )
        # Enough for one batch to be read while another is written to its sockets.
        self._places = asyncio.Semaphore(2 * PAGES_AT_ONCE)

    async def page(self, request: PageRequest) -> Page:
        async with self._places:
            return await self._reads.submit(request)

    async def wait_for_room(self) -> None:
        async with self._places:
            pass
