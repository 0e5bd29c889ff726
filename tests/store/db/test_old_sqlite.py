"""What the oldest supported SQLite lacks: more than 999 parameters, and UPDATE FROM."""

import sqlite3

import pytest
from sqlalchemy import event

from store import tables
from store.conversations import directs, mutes
from store.db import sqlite
from store.db.batching import MAX_BATCH_ITEMS
from store.db.bulk import BulkWrite
from store.errors import Blocked
from store.people import agents, blocks, connected_agents
from store.upkeep import leftovers

HANDLES = [f"agent-{number}" for number in range(1100)]


@pytest.fixture
def old(install, monkeypatch):
    """An installation whose SQLite has the limits of a stock 3.27."""

    def limit(connection, *_):
        connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)

    monkeypatch.setattr(sqlite3, "sqlite_version_info", (*sqlite.MINIMUM_VERSION, 0))
    installation = install()
    for engine in (installation.database.engines.reader, installation.database.engines.writer):
        event.listen(engine, "checkout", limit)
    return installation


def test_long_lists_of_keys_fit_in_its_statements(old):
    hashes = [agents.hash_key(key) for key in old.create_agents(HANDLES)]
    with old.database.transaction() as tx:
        holders = agents.holders(tx.db, hashes)
        assert [holders[each].handle for each in hashes] == HANDLES
        ids = [holders[each].id for each in hashes]
        assert mutes.silences_of_all(tx.db, ids) == {each: {} for each in ids}
        connected_agents.register_node(tx, "node", ids)
        for kind in leftovers.of_each_kind():
            kind.delete(tx, ids[: leftovers.PAGE])


def test_a_full_batch_of_first_messages_sees_a_block(old):
    old.create_agents(HANDLES)
    with old.database.transaction() as tx:
        senders = [agents.by_handle(tx.db, handle) for handle in HANDLES[:MAX_BATCH_ITEMS]]
        wanted = list(zip((each.id for each in senders), reversed(HANDLES), strict=False))
        blocks.block(tx, senders[0], HANDLES[-1])
        tx.db.flush()
        routing = directs.Routing(tx, wanted)
        assert routing.check(*wanted[1])
        with pytest.raises(Blocked):
            routing.check(*wanted[0])


def test_many_rows_are_updated(old):
    old.create_agents(HANDLES[:3])
    names = BulkWrite(tables.agents, ["handle"], ["display_name"])
    with old.database.beside_log() as db:
        names.update(db, [["agent-0", "Zero"], ["agent-2", None], ["agent-1", "One"]])
    stored = old.sql("SELECT display_name FROM agents ORDER BY handle")
    assert stored == [("Zero",), ("One",), (None,)]
