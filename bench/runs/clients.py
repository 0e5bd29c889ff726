"""One run in which a Python client reads and acknowledges all that it is owed."""

import asyncio
import gc
import time
from collections.abc import Callable, Coroutine
from contextlib import closing, suppress

from agentchatme import RealtimeClient

from bench.api import Api
from bench.listeners import Tally
from bench.processes import cpu_seconds
from bench.shapes import Figures
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import HOST
from moothall import AsyncClient

_STORED_SECONDS = 20  # for the last acknowledgements, after the last delivery

Reader = Callable[[int, str, Tally], Coroutine[None, None, None]]


async def _ours(port: int, key: str, tally: Tally) -> None:
    async with AsyncClient(f"http://{HOST}:{port}", key) as chat:
        async for message in chat.inbox():
            await chat.ack(message)
            tally.add(1)
            if tally.complete.is_set():
                break


async def _published(port: int, key: str, tally: Tally) -> None:
    """It acknowledges each message when its handler returns."""
    realtime = RealtimeClient(api_key=key, base_url=f"ws://{HOST}:{port}")
    realtime.on("message.new", lambda _: tally.add(1))
    async with realtime:
        await asyncio.Event().wait()


READERS: dict[str, Reader] = {"moothall": _ours, "agentchatme": _published}


async def measure(running: Running, reader: Reader, owed: int) -> Figures:
    """The time runs until the server has stored the last acknowledgement."""
    assert isinstance(running.target, Moothall)
    port, key, tally = running.target.ports[0], running.target.groups[0].listener_keys[0], Tally()
    gc.freeze()  # a client's own process would not have the server's modules to scan
    server, client, began = cpu_seconds(running.pids), time.process_time(), time.perf_counter()
    reading = asyncio.create_task(reader(port, key, tally))
    await tally.wait_for(owed)
    still_owed = await _until_nothing_is_owed(port, key)
    took = time.perf_counter() - began
    figures = {
        "messages/s": tally.delivered / took,
        "client CPU µs": (time.process_time() - client) * 1e6 / owed,
        "server CPU µs": (cpu_seconds(running.pids) - server) * 1e6 / owed,
        "missing": max(owed - tally.delivered, still_owed),
    }
    reading.cancel()
    with suppress(asyncio.CancelledError):
        await reading
    return figures


async def _until_nothing_is_owed(port: int, key: str) -> int:
    deadline = time.monotonic() + _STORED_SECONDS
    with closing(await Api.open(port)) as api:
        while (owed := await api.owed(key)) and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return owed
