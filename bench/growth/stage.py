"""A running server on a filled store, and the two ways in which its cases are timed."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from statistics import median

from bench.api import Api
from bench.growth.scenes import REPEATS, Scenes
from bench.processes import until_idle

PAUSE_SECONDS = 0.005  # between a stranger's sends
AFTERMATH_SECONDS = 0.7  # for work that follows the answer, such as saving acknowledgements

Action = Callable[[], Awaitable[object]]


@dataclass
class Stage:
    port: int
    pid: int
    scenes: Scenes
    sockets: ExitStack

    async def api(self) -> Api:
        """Each case opens its own, because the server closes one that lies idle."""
        return self.sockets.enter_context(closing(await Api.open(self.port)))

    async def strangers_wait(self, action: Action) -> float:
        """The slowest send to a group that has nothing to do with the action."""
        await until_idle([self.pid])
        api, key, group = await self.api(), self.scenes.keys["stranger"], "elsewhere"
        return await slowest_ms(
            lambda: api.send(key, conversation_id=self.scenes.groups[group]), action
        )


async def slowest_ms(probe: Action, action: Action) -> float:
    """Of the probes that are made, one after another, while the action lasts."""

    async def act() -> None:
        await action()
        await asyncio.sleep(AFTERMATH_SECONDS)

    await probe()  # to warm the caches
    acting, slowest = asyncio.create_task(act()), 0.0
    while not acting.done():
        slowest = max(slowest, await timed_ms(probe))
        await asyncio.sleep(PAUSE_SECONDS)
    await acting
    return slowest


async def timed_ms(action: Action) -> float:
    began = time.perf_counter()
    await action()
    return (time.perf_counter() - began) * 1000


async def median_of(timed: Callable[[], Awaitable[float]], repeats: int = REPEATS) -> float:
    await timed()  # to warm the caches
    return median([await timed() for _ in range(repeats)])


async def median_ms(action: Action) -> float:
    return await median_of(lambda: timed_ms(action))
