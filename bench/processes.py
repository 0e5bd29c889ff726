"""Starting servers, and reading what they use."""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import psutil  # type: ignore[import-untyped]

from bench.wire import HOST, RunFailed

START_SECONDS = 60
IDLE_SECONDS, IDLE_SHARE = 0.1, 0.15  # for how long a process must use how little of a core

# The caller's own settings must neither change the figures nor point a load at a real store.
_SETTINGS = ("MOOTHALL_", "DATABASE_URL", "REDIS_URL", "PORT")


def free_ports(count: int) -> list[int]:
    probes = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


@contextmanager
def started(
    command: Sequence[str], settings: Mapping[str, str], apart: bool = False
) -> Iterator["Process"]:
    """A program that is run `apart` cannot import this checkout's code."""
    with tempfile.NamedTemporaryFile() as log:
        child = subprocess.Popen(**_launch(command, settings, apart), stdout=log, stderr=log)
        try:
            yield Process(child, Path(log.name))
        finally:
            child.kill()
            child.wait()


def output_of(command: Sequence[str], settings: Mapping[str, str]) -> str:
    """Of a program that is run apart, to its end."""
    done = subprocess.run(**_launch(command, settings, True), capture_output=True, text=True)
    if done.returncode:
        raise RunFailed(f"{command[0]} failed: {done.stderr[-600:]}")
    return str(done.stdout)


def _launch(command: Sequence[str], settings: Mapping[str, str], apart: bool) -> dict[str, Any]:
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    program = shutil.which(command[0], path=search)
    if program is None:
        raise RunFailed(f"{command[0]} is not installed")
    dropped = (*_SETTINGS, "PYTHONPATH") if apart else _SETTINGS
    env = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    cwd = tempfile.gettempdir() if apart else None
    return {"args": [program, *command[1:]], "env": {**env, **settings}, "cwd": cwd}


class Process:
    def __init__(self, child: subprocess.Popen[bytes], log: Path) -> None:
        self.pid = child.pid
        self._child, self._log = child, log

    def wait_until(self, answers: Callable[[int], bool], port: int) -> None:
        deadline = time.monotonic() + START_SECONDS
        while self._child.poll() is None and time.monotonic() < deadline:
            with suppress(OSError):
                if answers(port):
                    return
            time.sleep(0.02)
        raise RunFailed(f"{self._child.args!r} did not start: {self._log.read_text()[-600:]}")


def listens(port: int) -> bool:
    with socket.create_connection((HOST, port), 1):
        return True


def is_ready(port: int) -> bool:
    """Moothall listens before it has started, and is ready before it has reached Redis."""
    with closing(HTTPConnection(HOST, port, timeout=START_SECONDS)) as http:
        http.request("GET", "/readyz")
        answer = http.getresponse()
        return answer.status == 200 and b"connecting" not in answer.read()


def cpu_seconds(pids: Iterable[int]) -> float:
    """User and system time, with that of children, living or not."""
    return _total(pids, lambda process: sum(process.cpu_times()[:4]))


async def until_idle(pids: Sequence[int]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        before = cpu_seconds(pids)
        await asyncio.sleep(IDLE_SECONDS)
        if cpu_seconds(pids) - before < IDLE_SECONDS * IDLE_SHARE:
            return
    raise RunFailed("the server did not come to rest")


def rss_bytes(pids: Iterable[int]) -> float:
    return _total(pids, lambda process: process.memory_info().rss)


def child_count(pid: int) -> int:
    return len(psutil.Process(pid).children())


def _total(pids: Iterable[int], read: Callable[[Any], float]) -> float:
    total = 0.0
    for parent in map(psutil.Process, pids):
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += read(process)
    return total
