"""What the server reports to Prometheus. With several workers, any one of them reports for all."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, multiprocess
from prometheus_client.exposition import generate_latest

_DIRECTORY = "PROMETHEUS_MULTIPROC_DIR"  # the library reads it as it is imported

ANSWERS = Counter("moothall_http_errors", "Answers with a status of 400 or more.", ["status"])
_CONNECTIONS = Gauge(
    "moothall_connections", "Open connections.", ["transport"], multiprocess_mode="livesum"
)


class _Connections:
    """Counts the `with` blocks that are open, and keeps nothing for each."""

    def __init__(self, transport: str) -> None:
        self._gauge = _CONNECTIONS.labels(transport)

    def __enter__(self) -> None:
        self._gauge.inc()

    def __exit__(self, *_error: object) -> None:
        self._gauge.dec()


WEBSOCKETS, EVENT_STREAMS, WAITS = map(_Connections, ("websocket", "sse", "wait"))


@contextmanager
def shared_by_workers() -> Iterator[None]:
    """Workers that start inside the block keep their figures in files, where each can read all."""
    with tempfile.TemporaryDirectory(prefix="moothall-metrics-") as directory:
        os.environ[_DIRECTORY] = directory
        yield


def report() -> bytes:
    if _DIRECTORY not in os.environ:
        return generate_latest(REGISTRY)
    for file in Path(os.environ[_DIRECTORY]).glob("gauge_live*.db"):
        if not _lives(pid := int(re.sub(r"\D", "", file.stem))):
            multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


def _lives(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
