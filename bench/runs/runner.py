"""One run of mentions to an agent under `moothall run`, each timed to its command's start."""

import asyncio
import statistics
import sys
import time
from contextlib import closing

from bench.api import Api
from bench.processes import child_count, cpu_seconds, started, until_idle
from bench.shapes import Figures
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import HOST

WARM_UP, MENTIONS, IDLE_SECONDS = 1, 20, 2

# Its reply is the time at which it ran, so the figure includes the start of Python.
_AGENT = [sys.executable, "-IS", "-c", "import time; print(time.time())"]


async def measure(running: Running) -> Figures:
    assert isinstance(running.target, Moothall)
    port, group = running.target.ports[0], running.target.groups[0]
    settings = {"MOOTHALL_URL": f"http://{HOST}:{port}", "MOOTHALL_API_KEY": group.listener_keys[0]}
    with (
        started(["moothall", "run", "--allow-anyone", "--", *_AGENT], settings) as runner,
        closing(await Api.open(port)) as api,
    ):
        delays = []
        for _ in range(WARM_UP + MENTIONS):
            delays.append(await _delay(api, group.sender_key, group.id))
            await until_idle([*running.pids, runner.pid])
        before = cpu_seconds([runner.pid])
        await asyncio.sleep(IDLE_SECONDS)
        return {
            "start ms": statistics.median(delays[WARM_UP:]) * 1000,
            "slowest start ms": max(delays[WARM_UP:]) * 1000,
            "idle CPU ms/s": (cpu_seconds([runner.pid]) - before) * 1000 / IDLE_SECONDS,
            "idle children": child_count(runner.pid),
        }


async def _delay(api: Api, key: str, group_id: str) -> float:
    mention = await api.send(key, "@all now", conversation_id=group_id)
    answered = time.time()
    [reply] = await api.ask("GET", f"/messages/sync?wait=25&after={mention['delivery_id']}", key)
    return float(reply["content"]["text"]) - answered
