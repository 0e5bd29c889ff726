"""What a request reads follows its answer, and not the size of its caller's past.

Work is counted, not timed: the steps of SQLite's virtual machine, or the rows that PostgreSQL read.
"""

from functools import partial

import pytest

from bench import filling
from bench.filling import COMMON_WORD, Location
from bench.growth import scenes
from store.db import driver
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.inbox import acks, backlog, connection_start, feed, idle, unread_counts
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.journal.message_cache import MessageCache
from store.people import agents, contacts
from store.search import queries
from store.sending import sends
from store.sending.facts import FactCache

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


def vacuum(location, database):
    """As autovacuum would, or dead rows are counted too."""
    if location.url:
        with database.autocommit(database.engines.writer) as connection:
            connection.execute("VACUUM ANALYZE")


def first_page(handle, tx):
    key_hash = agents.by_handle(tx.db, handle).key_hash
    [opening] = connection_start.open_all(tx.db, [(key_hash, connection_start.Start())])
    end = feed.Page([], opening.head)
    request = backlog.PageRequest(key_hash, opening.backlog, opening.position, end, limit=5)
    assert len(backlog.pages(tx.db, [request])[0].deliveries) == 5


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
        "a page of a backlog": partial(first_page, scenes.READERS[1]),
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
            vacuum(location, database)
            work.append(
                {name: work_of(database, case) for name, case in cases(database, made).items()}
            )
    assert grown(*work) == {}


def test_plans_that_were_made_for_a_new_store_serve_a_larger_one(install, postgres):
    database = install(DATABASE_URL=postgres.new_database()).database
    with database.transaction() as tx:
        key, *_ = agents.create(tx, ["alice", "bob", "carol"])
        contacts.add(tx, agents.by_handle(tx.db, "bob"), "alice")

    def new_group(tx, handle, *members):
        creator = agents.by_handle(tx.db, handle)
        return lifecycle.create(tx, creator, GroupFields(name="a"), [*members])[0].id

    def say(count, tx):
        sends.store_all(tx, [filling.send(key, group, "hi") for _ in range(count)])

    def append_one(tx):
        """Without the read of its facts, which a node remembers."""
        assert sends.try_all(tx.access_to_log(), facts, [filling.send(key, group, "hi")])[1]

    def work():
        steps = {"a send": append_one, "a page": partial(first_page, "bob")}
        for _ in range(7):  # psycopg prepares a statement, and so keeps its plan, after five uses
            done = {name: work_of(database, step) for name, step in steps.items()}
        return done

    with database.transaction() as tx:
        group = new_group(tx, "alice", "bob")
    with database.autocommit(database.engines.writer) as connection:
        connection.execute("ANALYZE")
    with database.transaction() as tx:
        say(10, tx)
    facts = FactCache()
    small = work()
    with database.transaction() as tx:
        for _ in range(50):
            new_group(tx, "carol")
        say(100, tx)
    assert grown(small, work()) == {}


def grown(small, large):
    assert all(small.values())
    return {name: (small[name], large[name]) for name in small if large[name] > 1.5 * small[name]}


def loud_room(database, shouts):
    """Between two messages of `quiet`, `loud` calls everybody. `outsider` is in other groups."""
    with database.transaction() as tx:
        handles = ["loud", "quiet", "outsider"]
        keys = dict(zip(handles, agents.create(tx, handles), strict=True))
        loud, quiet, outsider = (agents.by_handle(tx.db, handle) for handle in handles)
        contacts.add(tx, quiet, "loud")
        room = lifecycle.create(tx, loud, GroupFields(name="room"), ["quiet"])[0].id
        others = [lifecycle.create(tx, outsider, GroupFields(name="a"), [])[0].id for _ in range(5)]
    said = [
        ("quiet", room, "word"),
        *[("loud", room, "@all word")] * shouts,
        ("quiet", room, "word"),
    ]
    said = [*(("outsider", each, "word") for each in reversed(others)), *said]
    filling.store(database, [filling.send(keys[who], to, text) for who, to, text in said])
    return keys, room, others


def test_a_loud_member_makes_no_work_for_itself_or_for_searches(backend, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "_MAX_NAMED", 2)

    def search(tx, handle, **query):
        agent = agents.by_handle(tx.db, handle)
        found = queries.find(tx.db, agent, queries.Query(q="word", **query), None)
        return [message.conversation_id for message, _ in found.messages]

    def wait(tx):
        addressed = idle.Wait(agents.hash_key(keys["loud"]), until_addressed=True)
        assert idle.check_all(tx.db, [addressed])[0].seats

    def by_sender(tx):
        assert search(tx, "loud", sender="quiet") == [room, room]

    def from_outside(tx):
        assert search(tx, "outsider", limit=4) == others[:4]

    work = []
    for shouts in (300, 3000):
        location = Location(tmp_path / str(shouts), backend().get("DATABASE_URL"))
        with location.open() as database:
            keys, room, others = loud_room(database, shouts)
            vacuum(location, database)
            work.append({f.__name__: work_of(database, f) for f in (wait, by_sender, from_outside)})
    assert grown(*work) == {}


@pytest.mark.parametrize("own_runs", [1, 12])
async def test_a_call_is_found_behind_any_number_of_ones_own(alice, bob, group, own_runs):
    async def is_called():
        return bool(await alice.sync(wake="addressed"))

    for _ in range(own_runs):
        await bob.say(group, "hello")
        await alice.say(group, f"@all @{alice.handle}")
    await bob.say(group, "hello")
    assert not await is_called()
    await bob.say(group, "@all")
    assert await is_called()
