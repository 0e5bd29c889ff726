"""How many backlogs are read at a time."""

import asyncio
import threading

import pytest

from fanout.backlog_reader import PAGES_AT_ONCE, RANGES_AT_ONCE, BacklogReader
from store.inbox import backlog
from store.inbox.backlog import PageRequest
from store.inbox.feed import Page
from store.journal.store import Store
from tests.harness.waiting import PATIENCE


@pytest.fixture
async def reader(install, monkeypatch):
    """It notes each batch's size. No key is known, so every request is refused."""
    store, pages = Store(install().database, lambda _: None), backlog.pages
    reader = BacklogReader(store)
    reader.sizes, reader.may_read = [], threading.Event()

    def noting(db, requests):
        assert reader.may_read.wait(PATIENCE)
        reader.sizes.append(len(requests))
        return pages(db, requests)

    monkeypatch.setattr(backlog, "pages", noting)
    yield reader
    await store.close()


def ask(reader, ranges=1):
    return asyncio.create_task(reader.page(PageRequest(b"", [None] * ranges, 0, Page([], 0))))


async def test_connections_that_come_and_go_leave_no_pile_of_reads(reader):
    for _ in range(10 * PAGES_AT_ONCE):
        asking = ask(reader)
        await asyncio.sleep(0)
        asking.cancel()
    reader.may_read.set()
    await asyncio.gather(ask(reader), return_exceptions=True)
    assert sum(reader.sizes) == 2 * PAGES_AT_ONCE + 1


async def test_a_backlog_of_many_conversations_is_read_alone(reader):
    reader.may_read.set()
    ranges = [1, 1, RANGES_AT_ONCE + 1, *[1] * (PAGES_AT_ONCE + 1)]
    await asyncio.gather(*(ask(reader, each) for each in ranges), return_exceptions=True)
    assert reader.sizes == [2, 1, PAGES_AT_ONCE, 1]
