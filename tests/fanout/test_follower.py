import asyncio
import random

import pytest

from fanout.follower import Follower
from fanout.hub import Hub
from store.journal.signals import Signal
from store.journal.store import Store
from tests.harness.waiting import becomes


class Recipient:
    def __init__(self):
        self.positions = []

    def take(self, entry):
        self.positions.append(entry.position)

    def take_run(self, run):
        return False

    def flush(self):
        pass

    async def heard(self):
        return self.positions


@pytest.mark.parametrize("fault", ["some lost", "last lost", "all lost", "shuffled", "repeated"])
async def test_whatever_the_bus_does_each_entry_comes_once_and_in_order(install, backend, fault):
    batches = []
    store = Store(install(**backend()).database, batches.append)
    hub, recipient = Hub(0), Recipient()
    hub.listen("agt_1", recipient)
    for _ in range(20):  # 1,200 entries, so that the store has to be read in slices
        await store.write(lambda tx: [tx.notify("agt_1", "note", {}) for _ in range(60)])
    offered = {
        "some lost": batches[1::3],
        "last lost": batches[:-1],
        "all lost": [],
        "shuffled": random.Random(1).sample(batches, len(batches)),
        "repeated": [batch for batch in batches for _ in range(2)],
    }[fault]

    follower = Follower(hub)
    following = asyncio.create_task(follower.run(store))
    for batch in offered:
        follower.offer(batch)
        await asyncio.sleep(0)
    await becomes(recipient.heard, list(range(1, 1201)))
    following.cancel()
    await store.close()


async def test_a_signal_waits_until_the_log_has_been_followed_to_its_position(install):
    store, hub, recipient = Store(install().database, lambda _: None), Hub(0), Recipient()
    recipient.signal = lambda signal: recipient.positions.append(signal.type)
    hub.listen("agt_1", recipient)
    await store.write(lambda tx: tx.notify("agt_1", "note", {}))
    follower = Follower(hub)
    follower.signal(Signal("typing.start", "{}", ["agt_1"], position=1))
    follower.missed()
    following = asyncio.create_task(follower.run(store))
    await becomes(recipient.heard, [1, "typing.start"])
    following.cancel()
    await store.close()
