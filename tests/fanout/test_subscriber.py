"""The change-over from the store to the hub, with the hub's position under the test's control."""

import asyncio

import pytest

from fanout import hub as hub_module
from fanout.attendance import Attendance
from fanout.hub import Hub
from fanout.receipts import ReceiptWriter
from fanout.subscriber import Shared, Subscriber
from store import agents, contacts, groups, leaving, openings, sends
from store.compose import Body
from store.group_fields import GroupFields
from store.log import Message
from store.openings import Start
from store.sends import Send
from store.store import Store
from tests.harness.waiting import becomes


class Scene:
    """Alice's group with Bob in it, and the outlet of Bob's one connection."""

    def __init__(self, database):
        self.hub, self.undispatched, self.delivered = Hub(0), [], []
        self.store = Store(database, self.undispatched.append)

    async def set_up(self):
        def create(tx):
            agents.create(tx, ["alice", "bob"])
            self.alice, self.bob = (agents.by_handle(tx.db, name) for name in ("alice", "bob"))
            contacts.add(tx, self.bob, "alice")
            self.group = groups.create(tx, self.alice, GroupFields(name="Test"), ["bob"])[0].id

        await self.store.write(create)

    async def say(self, word):
        send = Send(self.alice.key_hash, self.group, Body.of(word, "text", {"text": word}, {}))
        await self.store.write(sends.store_all, [send])

    def dispatch(self):
        while self.undispatched:
            self.hub.dispatch(self.undispatched.pop(0).entries)

    async def open(self):
        return (await self.store.read(openings.open_all, [(self.bob.key_hash, Start())]))[0]

    def subscribe(self, opening):
        shared = Shared(
            self.store, self.hub, ReceiptWriter(self.store), Attendance(self.store), stall_seconds=1
        )
        self.running = asyncio.create_task(
            Subscriber(shared, self.bob.key_hash, opening, self).run()
        )

    def deliver(self, deliveries):
        self.delivered += [entry for entry, _ in deliveries if isinstance(entry, Message)]

    def deliver_run(self, run, first_member_seq):
        self.delivered += run.messages
        return True

    def backed_up(self):
        return False

    async def seqs(self):
        return [message.seq for message in self.delivered]


@pytest.fixture
async def scene(install, backend):
    scene = Scene(install(**backend()).database)
    await scene.set_up()
    yield scene
    scene.running.cancel()
    await scene.store.close()


async def test_a_hub_that_is_behind_the_store_repeats_nothing(scene):
    await scene.say("a")
    scene.subscribe(await scene.open())
    await becomes(scene.seqs, [2, 3])
    await scene.say("b")
    scene.dispatch()
    assert await scene.seqs() == [2, 3, 4]


@pytest.mark.parametrize("remembered", [1000, 1], ids=["remembered", "forgotten"])
async def test_a_hub_that_is_ahead_leaves_no_hole(scene, monkeypatch, remembered):
    monkeypatch.setattr(hub_module, "MAX_RECENT_SLICES", remembered)
    opening = await scene.open()
    for word in "abc":
        await scene.say(word)
    scene.dispatch()
    scene.subscribe(opening)
    await becomes(scene.seqs, [2, 3, 4, 5])
    await scene.say("d")
    scene.dispatch()
    await becomes(scene.seqs, [2, 3, 4, 5, 6])


async def test_a_backlog_cut_by_a_removal_is_followed_by_the_notice_alone(scene):
    opening = await scene.open()
    await scene.say("a")
    await scene.store.write(leaving.remove, scene.alice, scene.group, "bob")
    await scene.say("b")
    scene.dispatch()
    scene.subscribe(opening)
    await becomes(scene.seqs, [4])
