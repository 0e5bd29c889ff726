"""What an idle team costs: its agents in one `moothall up`, and schedules that are not due."""

import asyncio
import statistics
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.api import Api
from bench.listeners import PATIENCE
from bench.processes import cpu_seconds, rss_bytes, started, until_idle
from bench.shapes import Figures, Group
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import HOST, RunFailed

IDLE_SECONDS = 30  # long enough to hold the connections' pings
SENDS = 300
SCHEDULES_EACH = 200  # the most that one account may have

_RARELY = {"content": "standup", "cron": "0 9 29 2 *", "timezone": "Europe/Berlin"}


async def measure(running: Running, agents: int, schedules: int) -> Figures:
    assert isinstance(running.target, Moothall)
    port, group = running.target.ports[0], running.target.groups[0]
    with closing(await Api.open(port)) as api:
        figures = await _server(running, api, group, "")
        for number in range(schedules):
            key = group.listener_keys[number // SCHEDULES_EACH]
            await api.ask("POST", "/schedules", key, conversation_id=group.id, **_RARELY)
        figures |= await _server(running, api, group, " with schedules")
        return figures | await _up(api, port, group.sender_key, agents)


async def _server(running: Running, api: Api, group: Group, kind: str) -> Figures:
    times = []
    for _ in range(SENDS):
        began = time.perf_counter()
        await api.send(group.sender_key, conversation_id=group.id)
        times.append(time.perf_counter() - began)
    await api.ask("GET", "/search?q=a", group.sender_key)  # so that the index is up to date
    return {
        f"send ms{kind}": statistics.median(times) * 1000,
        f"idle server CPU %{kind}": await _idle_percent(running.pids),
    }


async def _up(api: Api, port: int, key: str, count: int) -> Figures:
    """Half of the agents speak ACP, so its library is loaded. An idle agent has no process."""
    owner = (await api.ask("GET", "/agents/me", key))["handle"]
    handles = [f"idle-{number}" for number in range(count)]
    text = f'name = "Idle"\nowner = "{owner}"\n' + "".join(
        f'[agents.{handle}]\ncommand = "true"\nacp = {"true" if number % 2 else "false"}\n'
        for number, handle in enumerate(handles)
    )
    with TemporaryDirectory() as folder:
        await asyncio.to_thread(Path(folder, "moothall.toml").write_text, text)
        settings = {"MOOTHALL_URL": f"http://{HOST}:{port}", "MOOTHALL_API_KEY": key}
        with started(["moothall", "up", folder], settings | {"XDG_STATE_HOME": folder}) as up:
            await _until_listening(api, key, handles)
            percent = await _idle_percent([up.pid])
            return {"up RSS MB": rss_bytes([up.pid]) / 1e6, "up CPU %": percent}


async def _until_listening(api: Api, key: str, handles: list[str]) -> None:
    deadline = time.monotonic() + PATIENCE + len(handles)
    while time.monotonic() < deadline:
        found = (await api.ask("POST", "/presence/batch", key, handles=handles))["presences"]
        if [each["status"] for each in found] == ["online"] * len(handles):
            return
        await asyncio.sleep(0.2)
    raise RunFailed("the team's agents did not start")


async def _idle_percent(pids: list[int]) -> float:
    await until_idle(pids)
    before = cpu_seconds(pids)
    await asyncio.sleep(IDLE_SECONDS)
    return (cpu_seconds(pids) - before) * 100 / IDLE_SECONDS
