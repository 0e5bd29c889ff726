"""Starting Moothall on a store."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from bench.filling import Location
from bench.processes import free_ports, is_ready, started
from bench.wire import HOST


@contextmanager
def serving(
    location: Location, settings: Mapping[str, str], count: int = 1, baseline: str | None = None
) -> Iterator[dict[int, int]]:
    """Moothall as users run it, but for rate limits. Gives each node's process id by its port."""
    settings = {**location.settings(), "MOOTHALL_RATE_LIMIT": "off", **settings}
    command = [baseline or "moothall", "serve", "--host", HOST, "--port"]
    with ExitStack() as stack:
        processes = {
            port: stack.enter_context(started([*command, str(port)], settings, bool(baseline)))
            for port in free_ports(count)
        }
        for port, process in processes.items():
            process.wait_until(is_ready, port)
        yield {port: process.pid for port, process in processes.items()}
