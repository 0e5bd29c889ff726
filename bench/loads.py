"""The loads. Their rounds interleave the systems, so that noise falls on all alike."""

import asyncio
import multiprocessing
import sys
from collections.abc import Callable, Coroutine, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from bench import filling, systems
from bench.options import Options
from bench.report import number
from bench.runs import reconnect, scale, traffic
from bench.shapes import Figures, Runs, Shape
from bench.stores import Stores, tidy
from bench.systems import SYSTEMS, Running
from bench.targets import Moothall

_PEERS = ("moothall", "jetstream", "socketio")


@dataclass
class Bench:
    options: Options
    stores: Stores

    def fanout(self) -> tuple[str, Runs]:
        return self._traffic("fanout", SYSTEMS, self._shape(10, 100))

    def ingest(self) -> tuple[str, Runs]:
        names = [*_PEERS, "moothall-pg", "moothall-pg2"]
        return self._traffic("ingest", names, self._shape(100, 2))

    def paced(self) -> tuple[str, Runs]:
        title, runs = self._traffic("paced", _PEERS, self._shape(10, 100), self.options.rate)
        return f"{self.options.rate:,} sends/s to {title}", runs

    def connections(self) -> tuple[str, Runs]:
        shape = self._crowd(self.options.connections)
        runs = self._compare("connections", _PEERS, shape, partial(traffic.hold, shape=shape))
        return f"{shape.listeners:,} idle, in groups of {shape.group_size}", runs

    def scale(self) -> tuple[str, Runs]:
        few, many = self.options.few_messages, self.options.messages
        kinds = {"moothall": "sqlite", "moothall-pg": "postgres"}
        sizes = {
            f"{kinds[system]}-{size}": (system == "moothall-pg", count)
            for system in self._chosen(kinds)
            for size, count in (("small", few), ("large", many))
        }
        with ExitStack() as servers:
            targets = self._serve_histories(sizes, servers)
            runs = self._rounds("scale", targets, lambda n: asyncio.run(scale.measure(targets[n])))
        return f"{few:,} (small) and {many:,} (large) stored messages", runs

    def reconnect(self) -> tuple[str, Runs]:
        shape, behind = self._crowd(self.options.clients), self.options.behind

        def run(_name: str) -> Figures:
            with systems.moothall(self.stores, shape, "ack", behind=behind) as running:
                return asyncio.run(reconnect.measure(running, shape, behind))

        title = f"{shape.listeners:,} clients in groups of {shape.group_size}, {behind:,} behind"
        return title, self._rounds("reconnect", self._chosen(["moothall"]), run)

    def _shape(self, groups: int, size: int) -> Shape:
        given = self.options
        return Shape.of_groups(given.groups or groups, given.group_size or size, given.message_size)

    def _crowd(self, listeners: int) -> Shape:
        given = self.options
        return Shape.of_listeners(listeners, given.group_size or 100, given.message_size)

    def _chosen(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name in (self.options.systems or SYSTEMS)]

    def _traffic(
        self, load: str, names: Iterable[str], shape: Shape, rate: int | None = None
    ) -> tuple[str, Runs]:
        measure = partial(traffic.measure, shape=shape, seconds=self.options.seconds, rate=rate)
        title = f"{shape.groups} groups of {shape.group_size}, {shape.message_size} characters"
        return title, self._compare(load, names, shape, measure)

    def _compare(
        self,
        load: str,
        names: Iterable[str],
        shape: Shape,
        measure: Callable[[Running], Coroutine[Any, Any, Figures]],
    ) -> Runs:
        def run(name: str) -> Figures:
            with SYSTEMS[name](self.stores, shape) as running:
                return asyncio.run(measure(running))

        return self._rounds(load, self._chosen(names), run)

    def _rounds(self, load: str, names: Iterable[str], run: Callable[[str], Figures]) -> Runs:
        runs: Runs = {name: [] for name in names}
        for index in range(self.options.rounds):
            for name, earlier in runs.items():
                earlier.append(figures := run(name))
                shown = ", ".join(f"{each} {number(value)}" for each, value in figures.items())
                progress(f"{load} {index + 1}/{self.options.rounds} {name}: {shown}")
        return runs

    def _serve_histories(
        self, sizes: Mapping[str, tuple[bool, int]], servers: ExitStack
    ) -> dict[str, Moothall]:
        """`sizes` says of each store whether it is on PostgreSQL, and how much it holds."""
        progress(f"scale: filling {', '.join(sizes)}")
        places = {name: self.stores.empty(on_postgres) for name, (on_postgres, _) in sizes.items()}
        with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
            fills = {
                name: pool.submit(filling.with_history, places[name], self._shape(10, 2), count)
                for name, (_, count) in sizes.items()
            }
        targets = {}
        for name, place in places.items():
            groups = fills[name].result()
            tidy(place)
            ports = servers.enter_context(systems.nodes(self.stores, place))
            targets[name] = Moothall([*ports], groups, "ack")
        return targets


LOADS: dict[str, Callable[[Bench], tuple[str, Runs]]] = {
    "fanout": Bench.fanout,
    "ingest": Bench.ingest,
    "paced": Bench.paced,
    "connections": Bench.connections,
    "scale": Bench.scale,
    "reconnect": Bench.reconnect,
}


def progress(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
