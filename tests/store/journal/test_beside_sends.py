"""Writes that keep out of the way of sends."""

import asyncio
import threading

import pytest

from store.conversations.compose import Body
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal import log_entries
from store.journal import store as store_module
from store.journal.database import Database
from store.journal.store import Store
from store.people import agents
from store.policy import Policy
from store.search import indexing
from store.sending.group_commit import GroupCommit
from store.sending.sends import Send
from tests.harness.waiting import PATIENCE, becomes

WAITING_FOR_LOCKS = """
    SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock'"""


def create(tx):
    agents.create(tx, ["alice"])
    alice = agents.by_handle(tx.db, "alice")
    group = lifecycle.create(tx, alice, GroupFields(name="a"), [])[0].id
    return Send(alice.key_hash, group, Body.of("one", "text", {"text": "one"}, {}))


@pytest.fixture
async def store(install, backend):
    store = Store(install(**backend()).database, lambda _: None)
    yield store
    await store.close()


async def test_on_postgres_it_holds_up_another_nodes_transaction_but_not_its_send(
    install, postgres
):
    installation = install(DATABASE_URL=postgres.new_database())
    place = installation.env["DATABASE_URL"], installation.directory
    one, two, three = (Store(Database.open(*place, Policy()), lambda _: None) for _ in range(3))
    send, step = await one.write(create), await one.read(indexing.next_step)
    has_begun, may_end = threading.Event(), threading.Event()

    def index_slowly(tx):
        has_begun.set()
        assert may_end.wait(PATIENCE)
        return indexing.take(tx, step)  # this needs the log's lock for its last statement

    async def kept_waiting():
        return len(installation.sql(WAITING_FOR_LOCKS))

    indexed = asyncio.create_task(one.write_beside_sends(index_slowly))
    assert await asyncio.to_thread(has_begun.wait, PATIENCE)
    second_try = asyncio.create_task(two.write_beside_sends(indexing.take, step))
    await becomes(kept_waiting, 1)
    sent = await GroupCommit(three).submit(send)
    ordinary = asyncio.create_task(three.write(lambda tx: tx.batch.after))
    await becomes(kept_waiting, 2)
    may_end.set()
    assert await indexed == await second_try == step.through
    assert await ordinary == sent.message.position
    for each in one, two, three:
        await each.close()


async def test_one_that_appends_takes_effect_once(store):
    def create_and_notify(tx):
        agents.create(tx, ["bob"])  # a second time would be refused
        tx.notify("someone", "test", {})

    head = await store.read(log_entries.head)
    await store.write_beside_sends(create_and_notify)
    batch = await store.read(log_entries.read_slice, head, await store.read(log_entries.head))
    assert [entry.type for entry in batch.entries] == ["test"]


async def test_background_work_lets_later_writes_go_first(store, monkeypatch):
    monkeypatch.setattr(store_module, "GIVE_WAY_SECONDS", PATIENCE)
    order, may_end = [], threading.Event()

    async def in_background():
        await store.give_way()
        await store.write(lambda _: order.append("background"))

    slow = store.write(lambda _: may_end.wait(PATIENCE))
    later = store.write(lambda _: order.append("later"))
    everything = asyncio.gather(slow, in_background(), later)
    await asyncio.sleep(0)
    may_end.set()
    await everything
    assert order == ["later", "background"]


async def test_background_work_does_not_give_way_for_good(store):
    may_end = threading.Event()
    slow = asyncio.create_task(store.write(lambda _: may_end.wait(PATIENCE)))
    await asyncio.sleep(0)
    await store.give_way()
    assert not slow.done()
    may_end.set()
    assert await slow
