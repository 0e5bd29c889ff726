"""Reads for one agent, which the server makes for many at once."""

from store.db.driver import Sql
from store.db.sql import Snapshot
from store.errors import Refusal
from store.groups.invites import are_invited
from store.inbox.backlog import PageRequest, pages
from store.inbox.feed import PAGE_ENTRIES, Page
from store.inbox.merged_reads import SeqRange


def backlog_page(
    db: Snapshot,
    key_hash: bytes,
    backlog: list[SeqRange],
    after: int,
    end: Page,
    limit: int = PAGE_ENTRIES,
) -> Page:
    [page] = pages(db, [PageRequest(key_hash, backlog, after, end, limit)])
    if isinstance(page, Refusal):
        raise page
    return page


def any_pending(db: Sql, agent_id: str) -> bool:
    return are_invited(db, [agent_id])[0]
