import asyncio
import signal

import pytest

from fanout.bus import Bus
from fanout.redis_bus import RedisBus
from store.journal.log_entries import Batch, Event, Message
from tests.harness.waiting import becomes


class Recorder:
    def __init__(self):
        self.batches, self.misses = [], 0

    def offer(self, batch):
        self.batches.append(batch)

    def missed(self):
        self.misses += 1

    async def heard(self):
        return self.batches


def batch(after):
    text = '{"text":"é \\u0000"}'
    message = Message(
        after + 1, "msg_1", "grp_1", 1, "agt_1", "al", "c", "text", text, "{}", "{}", 5, 24
    )
    return Batch(after, after + 2, [message, Event(after + 2, "seat.closed", "agt_1", "grp_1", 1)])


async def reaches(bus, status):
    async def current():
        return bus.status

    await becomes(current, status)


@pytest.fixture
async def start_bus(own_redis):
    tasks, buses = [], []

    async def start_bus(kind="redis", log_name="store"):
        recorder = Recorder()
        bus = RedisBus(recorder, own_redis.url, log_name) if kind == "redis" else Bus(recorder)
        buses.append(bus)
        tasks.append(asyncio.create_task(bus.run()))
        await reaches(bus, "ok" if kind == "redis" else "not configured")
        return bus, recorder

    yield start_bus
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    for bus in buses:
        await bus.close()


@pytest.mark.parametrize("kind", ["in-process", "redis"])
async def test_a_node_hears_its_own_batches_at_once_and_in_order(start_bus, kind):
    bus, recorder = await start_bus(kind)
    bus.publish(batch(0))
    bus.publish(batch(2))
    assert recorder.batches == [batch(0), batch(2)]


async def test_a_batch_reaches_each_node_of_its_store_once(start_bus):
    (a, at_a), (b, at_b) = await start_bus(), await start_bus()
    _, elsewhere = await start_bus(log_name="another store")
    a.publish(batch(0))
    await becomes(at_b.heard, [batch(0)])
    b.publish(batch(2))
    await becomes(at_a.heard, [batch(0), batch(2)])
    assert elsewhere.batches == []


@pytest.mark.parametrize("fault", ["killed", "frozen", "subscribers dropped", "overflow", "noise"])
async def test_every_kind_of_loss_is_reported_and_the_bus_recovers(start_bus, own_redis, fault):
    (a, _), (b, at_b) = await start_bus(), await start_bus()
    if fault == "killed":
        own_redis.kill()
        await reaches(b, "unreachable")
        own_redis.start()
    elif fault == "frozen":
        own_redis.process.send_signal(signal.SIGSTOP)
        await reaches(b, "unreachable")
        own_redis.process.send_signal(signal.SIGCONT)
    elif fault == "subscribers dropped":
        own_redis.client.client_kill_filter(_type="pubsub")
    elif fault == "overflow":
        own_redis.client.config_set("client-output-buffer-limit", "pubsub 1mb 0 0")
        while own_redis.client.publish("moothall:store:usage", bytes(16) + b"{}".ljust(10_000)):
            pass  # the subscribers are in this thread, and so read nothing
    else:
        own_redis.client.publish("moothall:store:log", b"\xff is not a batch of ours")

    async def reported():
        return at_b.misses > 1  # the first subscription is reported too

    await becomes(reported, True)
    a.publish(batch(0))
    await becomes(at_b.heard, [batch(0)])
