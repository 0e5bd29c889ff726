"""What a request reads follows its answer, and not the size of its caller's past.

Work is counted, not timed: the steps of SQLite's virtual machine, or the rows that PostgreSQL read.
"""

from functools import partial

from bench.filling import COMMON_WORD, Location
from bench.growth import scenes
from store.db import driver
from store.inbox import acks, feed, idle, unread_counts
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.journal.message_cache import MessageCache
from store.people import agents
from store.search import queries

SMALL = {
    "groups of a deleted agent": 1,
    "purged messages of 100 kB": 1,
    "read receipts": 420,
    "finished groups": 20,
    "gaps": 5,
    "conversations owed": 1,
    "messages": 300,
}
_ROWS_READ = """
    SELECT sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_tuples_fetched(oid))::int
    FROM pg_class WHERE relnamespace = 'public'::regnamespace"""


def work_of(database, step):
    with database.transaction() as tx:
        tx.db.info[MessageCache] = MessageCache()  # as a reader's session has
        connection, steps = driver.of(tx.db), []
        if connection.is_postgres:
            # With so few rows it would rightly scan, which says nothing about a large store.
            for kind in ("seqscan", "hashjoin", "mergejoin"):
                connection.execute(f"SET LOCAL enable_{kind} = off")
            before = connection.execute(_ROWS_READ).fetchone()[0]
            step(tx)
            return connection.execute(_ROWS_READ).fetchone()[0] - before
        connection.connection.set_progress_handler(partial(steps.append, None), 10)
        step(tx)
        connection.connection.set_progress_handler(None, 0)
        return len(steps)


def cases(database, made):
    def agent(tx, handle):
        return agents.by_handle(tx.db, handle)

    def ack_everything(tx):
        cursor = Cursor("cursor", log_entries.head(tx.db))
        assert acks.acknowledge_through(tx, agent(tx, scenes.READERS[0]), cursor) >= 300

    def resume(tx):
        after = database.cursors.parse(made.before_receipts, "cursor").position(tx.db)
        assert len(feed.page_after(tx.db, agent(tx, "host").id, after).deliveries) == 200

    def unread(handle, tx):
        assert unread_counts.of(tx.db, agent(tx, handle).id, [made.groups["busy"]])

    def wait_to_be_addressed(tx):
        wait = idle.Wait(agent(tx, scenes.READERS[1]).key_hash, until_addressed=True)
        assert idle.check_all(tx.db, [wait])[0].seats

    def search(tx):
        found = queries.find(tx.db, agent(tx, "newcomer"), queries.Query(q=COMMON_WORD), None)
        assert found.messages == []

    return {
        "a wait after many groups": lambda tx: idle.if_nothing_owed(
            tx.db, agent(tx, "veteran"), None
        ),
        "a wait behind unaddressed messages": wait_to_be_addressed,
        "a page of a resume past receipts": resume,
        "the poster's unread count": partial(unread, "poster"),
        "a reader's unread count": partial(unread, scenes.READERS[0]),
        "a newcomer's search": search,
        "a cursor's acknowledgement": ack_everything,
    }


def test_ten_times_the_past_is_no_more_work(backend, tmp_path):
    work = []
    for times in (1, 10):
        location = Location(tmp_path / str(times), backend().get("DATABASE_URL"))
        size = {name: count * times for name, count in SMALL.items()}
        made = scenes.fill(location, size, "http://127.0.0.1:9")
        with location.open() as database:
            if location.url:  # as autovacuum would, or dead rows are counted too
                with database.autocommit(database.engines.writer) as connection:
                    connection.execute("VACUUM ANALYZE")
            work.append(
                {name: work_of(database, case) for name, case in cases(database, made).items()}
            )
    small, large = work
    assert all(small.values())
    assert {
        name: (small[name], large[name]) for name in small if large[name] > 1.5 * small[name]
    } == {}
