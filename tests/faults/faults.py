"""Each fault breaks something, sees the traffic through it, and mends it. Some return figures."""

import asyncio
import resource
import signal
import time

import psutil

from tests.harness.stalling import flood, unread_socket
from tests.harness.waiting import becomes

STALLED_READERS = 10
MAX_GROWTH_MB = 40  # each of the stalled readers is sent more than this


async def kill_mid_write(site, traffic, node):
    await _freeze_mid_write(site, node)
    node.kill()
    await _carry_on_without(site, traffic, node)


async def freeze_mid_write(site, traffic, node):
    await _freeze_mid_write(site, node)
    try:
        await traffic.progress()
    finally:
        node.process.send_signal(signal.SIGCONT)


async def terminate_with_stalled_clients(site, traffic, node):
    sender, group, _ = await _stall_readers(traffic.people, node, 2)
    await flood(sender, group, 40)
    began = time.monotonic()
    assert await asyncio.to_thread(node.terminate) in (0, -signal.SIGTERM)
    figures = {"exit s": time.monotonic() - began}
    await _carry_on_without(site, traffic, node)
    return figures


async def stall_ten_readers(_site, traffic, node):
    sender, group, readers = await _stall_readers(traffic.people, node, STALLED_READERS)
    memory, slow = psutil.Process(node.process.pid).memory_info, _slow_readers(node)
    before, highest = memory().rss, 0
    for _ in range(10):
        await flood(sender, group, 25)
        highest = max(highest, memory().rss)
    await traffic.delivery()
    assert _slow_readers(node) >= slow + STALLED_READERS
    growth = (highest - before) / 1e6
    assert growth < MAX_GROWTH_MB
    await asyncio.gather(*(reader.close() for reader in readers))
    return {"growth MB": growth}


async def kill_redis(site, traffic, _node):
    site.redis.kill()
    await _without_redis(site, traffic)
    await asyncio.to_thread(site.redis.start)
    await _redis_becomes(site, "ok")


async def freeze_redis(site, traffic, _node):
    site.redis.process.send_signal(signal.SIGSTOP)
    await _without_redis(site, traffic)
    site.redis.process.send_signal(signal.SIGCONT)
    await _redis_becomes(site, "ok")


async def drop_redis_subscribers(site, traffic, _node):
    refused = traffic.record.statuses[503]
    assert site.redis.client.client_kill_filter(_type="pubsub") == len(site.nodes)
    await traffic.progress()
    await traffic.delivery()

    async def subscribers():
        return len(site.redis.client.client_list(_type="pubsub"))

    await becomes(subscribers, len(site.nodes))
    assert traffic.record.statuses[503] == refused


async def restart_postgres(site, traffic, _node):
    await asyncio.to_thread(site.postgres.stop, signal.SIGQUIT)  # as in a crash
    await traffic.refusal()
    await asyncio.to_thread(site.postgres.start)


async def make_postgres_read_only(site, traffic, _node):
    reload = "SELECT pg_reload_conf()"
    site.execute("ALTER SYSTEM SET default_transaction_read_only = on", reload)
    await traffic.refusal()
    site.execute("ALTER SYSTEM RESET default_transaction_read_only", reload)


async def fill_the_disk(_site, traffic, node):
    """No file of the node's may pass a size that leaves room only for its log."""
    pid, no_limit = node.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (len(node.log) + 100_000, no_limit))
    for _ in range(3):
        await traffic.refusal()
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (no_limit, no_limit))


_ANYWHERE = [kill_mid_write, terminate_with_stalled_clients, stall_ten_readers]
FAULTS = {
    "sqlite": [*_ANYWHERE, *[fill_the_disk] * hasattr(resource, "prlimit")],
    "postgres": [
        *_ANYWHERE,
        freeze_mid_write,
        kill_redis,
        freeze_redis,
        drop_redis_subscribers,
        restart_postgres,
        make_postgres_read_only,
    ],
}


async def suffer(fault, site, traffic, dice):
    """Returns once the site has recovered, with no help but the fault's own."""
    figures = await fault(site, traffic, dice.choice(site.nodes))
    await traffic.progress()
    await traffic.delivery()
    return figures or {}


async def _freeze_mid_write(site, node):
    async def caught():
        node.process.send_signal(signal.SIGSTOP)
        # Twice, because the other node may have been slow to commit.
        if not (
            held := await asyncio.to_thread(lambda: site.lock_is_held() and site.lock_is_held())
        ):
            node.process.send_signal(signal.SIGCONT)
        return held

    await becomes(caught, True)


async def _carry_on_without(site, traffic, node):
    if len(site.nodes) > 1:
        await traffic.progress()
        await traffic.delivery()
    await site.replace(node)


async def _stall_readers(people, node, count):
    sender, reader = (each.at(node) for each in people("sender", "reader"))
    group = await sender.create_group(reader)
    sockets = [await unread_socket(reader) for _ in range(count // 2)]
    return sender, group, [*sockets, *[await reader.stream() for _ in sockets]]


def _slow_readers(node):
    return node.metrics()["moothall_slow_readers_total waited_for"]


async def _without_redis(site, traffic):
    """With no writes of its own, the other node sees no gap that would send it to the store."""
    refused, traffic.calls.only_through = traffic.record.statuses[503], site.nodes[0]
    await _redis_becomes(site, "unreachable")
    await traffic.progress()
    await traffic.delivery()
    assert traffic.record.statuses[503] == refused
    traffic.calls.only_through = None


async def _redis_becomes(site, state):
    async def states():
        return {(await asyncio.to_thread(node.readiness))["redis"] for node in site.nodes}

    await becomes(states, {state})
