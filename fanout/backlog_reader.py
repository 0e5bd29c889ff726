"""Reads the backlogs of a node's connections in batches, which take one reader thread at most."""

import asyncio
from itertools import accumulate, islice

from store.db.batching import Batcher
from store.inbox import backlog
from store.inbox.backlog import PageRequest
from store.inbox.feed import Page
from store.journal.store import Store

PAGES_AT_ONCE = 32
RANGES_AT_ONCE = 1000  # so that agents who are owed in many conversations hold up few others


class BacklogReader:
    def __init__(self, store: Store) -> None:
        self._reads = _Reads(lambda requests: store.read(backlog.pages, requests))
        # Enough for one batch to be read while another is written to its sockets.
        self._places = asyncio.Semaphore(2 * PAGES_AT_ONCE)

    async def page(self, request: PageRequest) -> Page:
        """A request keeps its place until it has been read, even if its connection has gone."""
        await self._places.acquire()
        answer = self._reads.submit(request)
        answer.add_done_callback(lambda _: self._places.release())
        return await asyncio.shield(answer)

    async def wait_for_room(self) -> None:
        async with self._places:
            pass


class _Reads(Batcher[PageRequest, Page]):
    def _batch_size(self) -> int:
        ranges = (len(request.backlog) for request, _ in islice(self._waiting, PAGES_AT_ONCE))
        return max(sum(total <= RANGES_AT_ONCE for total in accumulate(ranges)), 1)
