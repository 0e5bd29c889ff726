"""The systems that are compared. Each run gets a newly started one."""

import asyncio
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from bench.filling import Location
from bench.nodes import serving
from bench.processes import free_ports, listens, started
from bench.shapes import Shape
from bench.stores import Stores
from bench.targets import JetStream, JetStreamConsumers, Moothall, Reading, SocketIo, Target
from bench.wire import HOST


@dataclass
class Running:
    target: Target
    pids: list[int]
    service_pids: list[int] = field(default_factory=list)  # PostgreSQL and Redis


def nodes(
    stores: Stores,
    location: Location,
    count: int = 1,
    baseline: str | None = None,
    **settings: str,
) -> AbstractContextManager[dict[int, int]]:
    """With Redis, if the store is on PostgreSQL."""
    redis = {"REDIS_URL": stores.redis.url} if location.url else {}
    return serving(location, settings | redis, count, baseline)


@contextmanager
def moothall(
    stores: Stores,
    shape: Shape,
    reading: Reading = "websocket",
    on_postgres: bool = False,
    count: int = 1,
    behind: int = 0,
    baseline: str | None = None,
) -> Iterator[Running]:
    services = [stores.postgres, stores.redis] if on_postgres else []
    with (
        stores.fresh(shape, on_postgres, behind, baseline) as (location, groups),
        nodes(stores, location, count, baseline) as pids,
    ):
        target = Moothall([*pids], groups, reading)
        yield Running(target, [*pids.values()], [each.process.pid for each in services])


@contextmanager
def jetstream(
    _stores: Stores, shape: Shape, kind: type[JetStream] = JetStream
) -> Iterator[Running]:
    port, websocket_port = free_ports(2)
    with tempfile.TemporaryDirectory() as directory:
        config = Path(directory, "nats.conf")
        config.write_text(
            f'listen: "{HOST}:{port}"\n'
            f'jetstream {{ store_dir: "{directory}", sync_interval: always }}\n'
            f'websocket {{ listen: "{HOST}:{websocket_port}", no_tls: true }}\n'
        )
        with started(["nats-server", "-c", str(config)], {}) as process:
            process.wait_until(listens, port)
            process.wait_until(listens, websocket_port)
            target = kind(websocket_port, port)
            asyncio.run(target.set_up(shape))
            yield Running(target, [process.pid])


@contextmanager
def socketio(_stores: Stores, _shape: Shape) -> Iterator[Running]:
    (port,) = free_ports(1)
    relay = Path(__file__).with_name("socketio-relay.js")
    with started(["node", str(relay), str(port)], {}) as process:
        process.wait_until(listens, port)
        yield Running(SocketIo(port), [process.pid])


BASELINE = "baseline"  # the earlier release, if the options name one

SYSTEMS: dict[str, Callable[[Stores, Shape], AbstractContextManager[Running]]] = {
    "moothall": moothall,
    "jetstream": jetstream,
    "socketio": socketio,
    "moothall-ack": partial(moothall, reading="ack"),
    "jetstream-ack": partial(jetstream, kind=JetStreamConsumers),
    "moothall-through": partial(moothall, reading="ack_through"),
    "moothall-sse": partial(moothall, reading="sse"),
    "moothall-pg": partial(moothall, on_postgres=True),
    "moothall-pg2": partial(moothall, on_postgres=True, count=2),
}
