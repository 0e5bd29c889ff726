"""Starting servers, and reading what they use."""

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

# The caller's own settings must neither change the figures nor point a load at a real store.
_SETTINGS = ("MOOTHALL_", "DATABASE_URL", "REDIS_URL", "PORT")


def free_ports(count: int) -> list[int]:
    probes = [socket.create_server((HOST, 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


@contextmanager
def started(command: Sequence[str], settings: Mapping[str, str]) -> Iterator["Process"]:
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    program = shutil.which(command[0], path=search)
    if program is None:
        raise RunFailed(f"{command[0]} is not installed")
    env = {name: value for name, value in os.environ.items() if not name.startswith(_SETTINGS)}
    with tempfile.NamedTemporaryFile() as log:
        child = subprocess.Popen(
            [program, *command[1:]], env={**env, **settings}, stdout=log, stderr=log
        )
        try:
            yield Process(child, Path(log.name))
        finally:
            child.kill()
            child.wait()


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


def rss_bytes(pids: Iterable[int]) -> float:
    return _total(pids, lambda process: process.memory_info().rss)


def _total(pids: Iterable[int], read: Callable[[Any], float]) -> float:
    total = 0.0
    for parent in map(psutil.Process, pids):
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += read(process)
    return total
