"""One run of sends to connected listeners: the same work for any system."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import ExitStack

from bench.listeners import Listener, Tally, missing
from bench.processes import cpu_seconds, rss_bytes
from bench.shapes import Figures, Shape
from bench.systems import Running
from bench.targets import Send, Target
from bench.wire import RunFailed, marked_text

IN_FLIGHT = 64  # senders, each of which waits for its answer
ANSWER_SECONDS = 60


async def measure(
    running: Running,
    shape: Shape,
    seconds: float,
    rate: int | None,
    meanwhile: Callable[[], Coroutine[None, None, Figures]] | None = None,
) -> Figures:
    """Without a rate, it sends as fast as the answers come. `meanwhile` starts with the sends."""
    tally = Tally()
    with ExitStack() as sockets:
        listeners, memory = await _subscribe_all(running, shape, tally, sockets)
        senders = await open_senders(running.target, IN_FLIGHT, sockets)
        own, services = cpu_seconds(running.pids), cpu_seconds(running.service_pids)
        began = time.perf_counter()
        beside = asyncio.create_task(meanwhile()) if meanwhile else None
        sent = await _send_for(seconds, senders, shape, rate)
        await tally.wait_for(sum(sent[each.group] for each in listeners))
        async with asyncio.timeout(ANSWER_SECONDS):
            await asyncio.gather(*(each.settle() for each in listeners if each.acks))
        took = time.perf_counter() - began
        own = cpu_seconds(running.pids) - own
        services = cpu_seconds(running.service_pids) - services
        if not missing(listeners, sent):
            await running.target.check_acks()
    return {
        "sends/s": sum(sent) / took,
        "deliveries/s": tally.delivered / took,
        "CPU µs/delivery": (own + services) * 1e6 / max(tally.delivered, 1),
        "server's own CPU µs": own * 1e6 / max(tally.delivered, 1),
        "p50 ms": _percentile(tally.latencies_ms, 0.5),
        "p99 ms": _percentile(tally.latencies_ms, 0.99),
        **memory,
        **(await asyncio.wait_for(beside, ANSWER_SECONDS) if beside else {}),
        "sent": sum(sent),
        "delivered": tally.delivered,
        "missing": missing(listeners, sent),
    }


async def hold(running: Running, shape: Shape) -> Figures:
    """The memory for idle connections. One message to each group then shows that all are alive."""
    tally = Tally()
    with ExitStack() as sockets:
        listeners, memory = await _subscribe_all(running, shape, tally, sockets)
        (send,) = await open_senders(running.target, 1, sockets)
        async with asyncio.timeout(ANSWER_SECONDS):
            for group in range(shape.groups):
                await send(group, marked_text(shape.message_size))
        await tally.wait_for(len(listeners))
    lost = missing(listeners, [1] * shape.groups)
    return {**memory, "delivered": tally.delivered, "missing": lost}


async def open_senders(target: Target, count: int, sockets: ExitStack) -> list[Send]:
    senders = []
    for number in range(count):
        send, connection = await target.sender(number)
        sockets.callback(connection.close)
        senders.append(send)
    return senders


async def _subscribe_all(
    running: Running, shape: Shape, tally: Tally, sockets: ExitStack
) -> tuple[list[Listener], Figures]:
    before = rss_bytes(running.pids)
    listeners: list[Listener] = []
    for group in range(shape.groups):
        count = shape.listeners_in(group)
        # Reading send times costs the client, so only each group's last listener does it.
        batch = [
            Listener(running.target.script(group, member), tally, group, member == count - 1)
            for member in range(count)
        ]
        await subscribe(batch, sockets)
        listeners += batch
    await asyncio.sleep(0.5)
    after = rss_bytes(running.pids)
    each = (after - before) / len(listeners) / 1024
    return listeners, {"RSS MB": after / 1024**2, "kB/connection": each}


async def subscribe(listeners: Sequence[Listener], sockets: ExitStack) -> None:
    async with asyncio.timeout(ANSWER_SECONDS):
        for listener in listeners:
            sockets.callback(listener.close)
            await listener.connect()
        for listener in listeners:
            await listener.answered()
    if not all(listener.subscribed for listener in listeners):
        raise RunFailed("the server hung up on a listener")


async def _send_for(
    seconds: float, senders: list[Send], shape: Shape, rate: int | None
) -> list[int]:
    """Returns how many messages each group was sent.

    Each sender sends at least once, because a run that sent nothing could not miss a delivery.
    """
    sent, total, began = [0] * shape.groups, 0, time.perf_counter()

    async def keep_sending(send: Send) -> None:
        nonlocal total
        while True:
            number, total = total, total + 1
            if rate:
                await asyncio.sleep(max(0, began + number / rate - time.perf_counter()))
            sent[number % shape.groups] += 1
            await send(number % shape.groups, marked_text(shape.message_size))
            if time.perf_counter() - began >= seconds:
                return

    async with asyncio.timeout(seconds + ANSWER_SECONDS):
        await asyncio.gather(*map(keep_sending, senders))
    return sent


def _percentile(values: list[float], share: float) -> float:
    return sorted(values)[int(len(values) * share)] if values else 0
