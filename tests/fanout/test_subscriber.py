"""The change-over from the store to the hub, with the hub's position under the test's control."""

import asyncio
import gc
import weakref
from contextlib import suppress
from contextvars import ContextVar

import pytest

from fanout import hub as hub_module
from fanout.hub import Hub
from fanout.jobs.ack_writer import AckWriter
from fanout.jobs.presence_lease import PresenceLease
from fanout.outlet import Stalled
from fanout.subscriber import Subscriber, SubscriberContext
from store.accounts import administration
from store.conversations.compose import Body
from store.errors import InvalidKey
from store.groups import leaving, lifecycle
from store.groups.fields import GroupFields
from store.inbox import connection_start
from store.inbox.connection_start import Start
from store.journal.log_entries import Message
from store.journal.signals import Signal
from store.journal.store import Store
from store.people import agents, contacts
from store.sending import corrections, sends
from store.sending.sends import Send
from tests.harness.waiting import PATIENCE, becomes

WHOSE = ContextVar("whose", default=None)


class Scene:
    """Alice's group with Bob in it, and the outlet of Bob's one connection."""

    def __init__(self, database):
        self.hub, self.undispatched, self.delivered = Hub(0), [], []
        self.store = Store(database, self.undispatched.append)
        self.peer, self.signals, self.reading = self, [], asyncio.Event()
        self.reading.set()
        self.waited_in = []

    async def set_up(self):
        def create(tx):
            agents.create(tx, ["alice", "bob"])
            self.alice, self.bob = (agents.by_handle(tx.db, name) for name in ("alice", "bob"))
            contacts.add(tx, self.bob, "alice")
            self.group = lifecycle.create(tx, self.alice, GroupFields(name="Test"), ["bob"])[0].id

        await self.store.write(create)

    async def say(self, word):
        send = Send(self.alice.key_hash, self.group, Body.of(word, "text", {"text": word}, {}))
        await self.store.write(sends.store_all, [send])
        return self.undispatched[-1].entries[-1]

    async def retract(self, message):
        await self.store.write(corrections.retract, self.alice, message.id)

    def dispatch(self):
        while self.undispatched:
            self.hub.dispatch(self.undispatched.pop(0).entries)

    async def open(self, **start):
        asked = [(self.bob.key_hash, Start(**start))]
        return (await self.store.read(connection_start.open_all, asked))[0]

    def subscribe(self, opening, stall_seconds=PATIENCE, caught=()):
        async def run():
            with suppress(*caught):
                await subscriber.run()

        receipts, attendance = AckWriter(self.store), PresenceLease(self.store)
        shared = SubscriberContext(self.store, self.hub, receipts, attendance, stall_seconds)
        subscriber = Subscriber(shared, self.bob.key_hash, opening, self)
        self.subscriber = weakref.ref(subscriber)
        self.running = asyncio.create_task(run())

    def deliver(self, deliveries):
        self.delivered += [entry for entry, _ in deliveries if isinstance(entry, Message)]

    def deliver_run(self, run, first_member_seq):
        self.delivered += run.messages
        return True

    def signal(self, signal):
        self.signals.append(signal.payload)

    def backed_up(self):
        return not self.reading.is_set()

    def unread(self):
        return 0

    async def drained(self):
        self.waited_in.append(WHOSE.get())
        await self.reading.wait()

    async def has_waited(self):
        return bool(self.waited_in)

    async def seqs(self):
        return [message.seq for message in self.delivered]

    async def go_live(self, **options):
        self.dispatch()
        self.subscribe(await self.open(), **options)
        await becomes(self.seqs, [2])
        await becomes(catching_up, 0)

    async def fall_behind(self):
        self.reading.clear()
        for word in "ab":
            await self.say(word)
        self.dispatch()
        assert (await self.seqs(), await catching_up()) == ([2, 3], 1)


async def catching_up():
    return sum("Subscriber._catch_up" in repr(task.get_coro()) for task in asyncio.all_tasks())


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


async def test_a_new_message_is_no_proof_that_a_connection_is_live(scene, monkeypatch):
    """It may have come from the store, where a removal then takes c away. So the soak asks for a
    typing signal before it calls a hole a loss."""
    monkeypatch.setattr(hub_module, "MAX_RECENT_SLICES", 0)
    scene.reading.clear()
    scene.subscribe(await scene.open())
    await becomes(scene.has_waited, True)
    await scene.say("b")
    scene.dispatch()
    deliver = scene.deliver
    scene.deliver = lambda deliveries: (deliver(deliveries), scene.reading.clear())
    scene.reading.set()
    await becomes(scene.seqs, [2, 3])
    await scene.say("c")
    await scene.store.write(leaving.remove, scene.alice, scene.group, "bob")
    scene.dispatch()
    scene.reading.set()
    await becomes(scene.seqs, [2, 3, 5])


async def test_correcting_an_older_message_does_not_keep_a_connection_from_going_live(scene):
    """In the store, the removal has taken b away. Only a connection that goes live gets it."""
    older = await scene.say("a")
    opening = await scene.open(observe=True)
    await scene.say("b")
    await scene.retract(older)
    await scene.store.write(leaving.remove, scene.alice, scene.group, "bob")
    scene.dispatch()
    scene.subscribe(opening)
    await becomes(scene.seqs, [4, 5])


@pytest.mark.parametrize("together", [False, True], ids=["apart", "in one dispatch"])
@pytest.mark.parametrize("corrected", ["a", "b", "ab", "ba"])
async def test_the_hub_serves_no_message_as_it_was_before_a_correction(scene, corrected, together):
    scene.dispatch()
    opening = await scene.open(observe=True)
    said = {word: await scene.say(word) for word in "abc"}
    for word in corrected:
        await scene.retract(said[word])
    if together:
        scene.hub.dispatch([entry for batch in scene.undispatched for entry in batch.entries])
    else:
        scene.dispatch()
    scene.subscribe(opening)
    await becomes(scene.seqs, [3, 4, 5])
    assert [each.content == corrections.RETRACTED for each in scene.delivered] == [
        word in corrected for word in "abc"
    ]


async def test_a_peer_that_reads_again_goes_live_again_and_needs_no_task(scene):
    await scene.go_live()
    await scene.fall_behind()
    scene.reading.set()
    await becomes(catching_up, 0)
    await scene.say("c")
    scene.dispatch()
    assert await scene.seqs() == [2, 3, 4, 5]


async def test_a_peer_that_never_reads_again_ends_the_run(scene):
    await scene.go_live(stall_seconds=0)
    await scene.fall_behind()
    with pytest.raises(Stalled):
        await scene.running


async def test_a_revoked_key_ends_the_wait_for_a_peer(scene):
    await scene.go_live()
    await scene.fall_behind()
    await scene.store.write(
        lambda tx: administration.rotate_key(tx, agents.by_handle(tx.db, "bob"))
    )
    scene.dispatch()
    scene.reading.set()
    with pytest.raises(InvalidKey):
        await scene.running
    assert (await scene.seqs(), await catching_up()) == ([2, 3], 0)


async def test_a_connection_that_ends_while_behind_gets_nothing_more(scene):
    await scene.go_live()
    await scene.fall_behind()
    scene.running.cancel()
    await asyncio.wait([scene.running])
    scene.reading.set()
    await becomes(catching_up, 0)
    assert await scene.seqs() == [2, 3]


@pytest.mark.parametrize("stalls", [False, True], ids=["leaves", "stalls"])
async def test_a_connection_that_ends_while_behind_is_freed_without_the_collector(
    scene, request, stalls
):
    async def is_freed():
        return scene.subscriber() is None

    gc.disable()
    request.addfinalizer(gc.enable)
    await scene.go_live(stall_seconds=0 if stalls else PATIENCE, caught=[Stalled])
    await scene.fall_behind()
    await becomes(scene.has_waited, True)
    if not stalls:
        scene.running.cancel()
    await asyncio.wait([scene.running])
    scene.running = asyncio.Future()  # a cancelled task holds its traceback
    await becomes(is_freed, True)


async def test_catching_up_runs_in_the_connections_context_where_logs_find_its_id(scene):
    WHOSE.set("the connection's")
    await scene.go_live()
    WHOSE.set("the dispatcher's")
    await scene.fall_behind()
    await becomes(scene.has_waited, True)
    assert scene.waited_in == ["the connection's"]


async def test_a_draft_never_follows_its_message_read_from_the_store(scene):
    def draft(of):
        at = scene.hub.position
        scene.hub.signal(Signal("message.draft", of, [scene.group], at, 2, scene.alice.id, of))

    scene.dispatch()
    await scene.say("a")
    scene.subscribe(await scene.open())
    await becomes(scene.seqs, [2, 3])
    await becomes(catching_up, 0)
    draft("a")
    scene.dispatch()
    draft("b")
    assert scene.signals == ["b"]
