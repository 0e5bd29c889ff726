"""One run of mentions to an agent under `moothall run`, each timed to its command's start."""

import asyncio
import statistics
import sys
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from bench.api import Api
from bench.listeners import PATIENCE
from bench.processes import child_count, cpu_seconds, started, until_idle
from bench.shapes import Figures
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import HOST, RunFailed

Found = TypeVar("Found")

WARM_UP, MENTIONS, STOPS, IDLE_SECONDS = 1, 20, 10, 2

# Its reply is the time at which it ran, so the figure includes the start of Python. If it is told
# to hang, it notes in a file that it is ready, and then when it was asked to end.
_PROGRAM = """
import sys, time
print(time.time())
if "hang" in sys.stdin.read():
    import pathlib, signal
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    pathlib.Path(sys.argv[1]).write_text("")
    signal.sigwait([signal.SIGTERM])
    pathlib.Path(sys.argv[1]).write_text(str(time.time()))
"""
_AGENT = [sys.executable, "-IS", "-c", _PROGRAM]


async def measure(running: Running) -> Figures:
    assert isinstance(running.target, Moothall)
    port, group = running.target.ports[0], running.target.groups[0]
    settings = {"MOOTHALL_URL": f"http://{HOST}:{port}", "MOOTHALL_API_KEY": group.listener_keys[0]}
    with (
        TemporaryDirectory() as notes,
        started(
            ["moothall", "run", "--allow-anyone", "--", *_AGENT, f"{notes}/n"], settings
        ) as runner,
        closing(await Api.open(port)) as api,
    ):
        delays = []
        for _ in range(WARM_UP + MENTIONS):
            delays.append(await _delay(api, group.sender_key, group.id))
            await until_idle([*running.pids, runner.pid])
        stops = []
        for _ in range(STOPS):
            stops.append(await _stop_delay(api, group.sender_key, group.id, Path(notes, "n")))
            await until_idle([*running.pids, runner.pid])
        before = cpu_seconds([runner.pid])
        await asyncio.sleep(IDLE_SECONDS)
        return {
            "start ms": statistics.median(delays[WARM_UP:]) * 1000,
            "slowest start ms": max(delays[WARM_UP:]) * 1000,
            "stop ms": statistics.median(stops) * 1000,
            "idle CPU ms/s": (cpu_seconds([runner.pid]) - before) * 1000 / IDLE_SECONDS,
            "idle children": child_count(runner.pid),
        }


async def _stop_delay(api: Api, key: str, group_id: str, note: Path) -> float:
    """From just before the stop is sent, until the command gets its signal."""
    await asyncio.to_thread(note.unlink, missing_ok=True)
    await api.send(key, "@all hang", conversation_id=group_id)
    await asyncio.to_thread(_wait_for, note.exists)
    [turn] = (await api.ask("GET", "/turns?limit=1", key))["data"]
    began = time.time()
    await api.ask("POST", f"/turns/{turn['id']}/stop", key)
    return float(await asyncio.to_thread(_wait_for, note.read_text)) - began


def _wait_for(look: Callable[[], Found]) -> Found:
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        if time.monotonic() > deadline:
            raise RunFailed("the agent's command did not start, or did not stop")
        time.sleep(0.01)
    return found


async def _delay(api: Api, key: str, group_id: str) -> float:
    mention = await api.send(key, "@all now", conversation_id=group_id)
    answered = time.time()
    [reply] = await api.ask("GET", f"/messages/sync?wait=25&after={mention['delivery_id']}", key)
    return float(reply["content"]["text"]) - answered
