"""One run of reads by an agent who has read none of a store's messages."""

import asyncio
import json
import statistics
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from functools import partial

from bench.filling import COMMON_WORD, RARE_WORD
from bench.listeners import Listener, Tally
from bench.runs.traffic import subscribe
from bench.shapes import Figures
from bench.targets import Moothall
from bench.wire import Http, RunFailed

REPEATS = 15
ENOUGH_SECONDS = 1  # a slow read is repeated less often


async def measure(target: Moothall) -> Figures:
    group = target.groups[0]
    reads = {  # the path, and how many items it must give
        "history ms": (f"/v1/messages/{group.id}?limit=50", 50),
        "sync ms": ("/v1/messages/sync?limit=200", 200),
        "conversations ms": ("/v1/conversations", len(target.groups)),
        "search common ms": (f"/v1/search?q={COMMON_WORD}&limit=20", 20),
        "search rare ms": (f"/v1/search?q={RARE_WORD}&limit=20", 20),
    }
    figures = {}
    with closing(await Http.open(target.ports[0])) as http:
        for name, read in reads.items():
            figures[name] = await _median_ms(partial(_read, http, group.listener_keys[0], *read))
    return {**figures, "connect ms": await _median_ms(partial(_connect, target))}


async def _median_ms(timed: Callable[[], Awaitable[float]]) -> float:
    await timed()  # to warm the caches
    seconds: list[float] = []
    while len(seconds) < REPEATS and sum(seconds) < ENOUGH_SECONDS:
        seconds.append(await timed())
    return statistics.median(seconds) * 1000


async def _read(http: Http, key: str, path: str, wanted: int) -> float:
    began = time.perf_counter()
    body = await http.call("GET", path, key)
    took = time.perf_counter() - began
    answer = json.loads(body)
    items = answer["data"] if isinstance(answer, dict) else answer
    if len(items) != wanted:
        raise RunFailed(f"{path} gave {len(items)} items, and not {wanted}")
    return took


async def _connect(target: Moothall) -> float:
    """It offers to acknowledge and never does, so all stays owed for the next time."""
    script = target.script(0, 0)
    script.acks = False
    with ExitStack() as sockets:
        began = time.perf_counter()
        await subscribe([Listener(script, Tally())], sockets)
        took = time.perf_counter() - began
    await asyncio.sleep(0.05)  # for the server to drop the backlog that it had begun
    return took
