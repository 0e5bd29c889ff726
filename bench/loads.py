"""The loads. Their rounds interleave the systems, so that noise falls on all alike."""

import asyncio
import multiprocessing
import socket
import sys
from collections.abc import Callable, Coroutine, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bench import filling, systems
from bench.growth import cases, scenes
from bench.options import Options
from bench.report import number
from bench.runs import (
    clients,
    distant,
    listening,
    lock,
    reconnect,
    runner,
    scale,
    team,
    traffic,
    turns,
)
from bench.shapes import Figures, Group, Runs, Shape
from bench.stores import Stores, tidy
from bench.systems import BASELINE, SYSTEMS, Running
from bench.targets import Moothall
from bench.wire import HOST

_PEERS = ("moothall", BASELINE, "jetstream", "socketio")
_KINDS = {"moothall": "sqlite", "moothall-pg": "postgres"}
_GROWTH_ROUNDS = 3  # at most, because each has to copy every store


@dataclass
class Bench:
    options: Options
    stores: Stores

    def fanout(self) -> tuple[str, Runs]:
        return self._traffic("fanout", [*_PEERS, *SYSTEMS], self._shape(10, 100))

    def ingest(self) -> tuple[str, Runs]:
        names = [*_PEERS, "moothall-pg", "moothall-pg2"]
        return self._traffic("ingest", names, self._shape(100, 2))

    def lock(self) -> tuple[str, Runs]:
        shape = self._shape(100, 2)
        names = self._chosen(["moothall-pg", BASELINE])
        runs = self._rounds("lock", names, partial(self._under_lock, shape=shape))
        return "PostgreSQL's time in the function that appends, under the sends of ingest", runs

    def paced(self) -> tuple[str, Runs]:
        names = [*_PEERS, "moothall-ack", "jetstream-ack"]
        title, runs = self._traffic("paced", names, self._shape(10, 100), self.options.rate)
        return f"{self.options.rate:,} sends/s to {title}", runs

    def connections(self) -> tuple[str, Runs]:
        shape = self._crowd(self.options.connections)
        names = [*_PEERS, "moothall-sse"]
        runs = self._compare("connections", names, shape, partial(traffic.hold, shape=shape))
        return f"{shape.listeners:,} idle, in groups of {shape.group_size}", runs

    def distant(self) -> tuple[str, Runs]:
        shape = self._shape(100, 2)

        def run(name: str) -> Figures:
            figures = _joined(self._through_relay(name, shape, count) for count in (1, 4))
            for kind in ("", ", warm"):
                ratio = figures[f"sends/s, 4 nodes{kind}"] / figures[f"sends/s, 1 node{kind}"]
                figures[f"sends/s, 4 nodes ÷ 1 node{kind}"] = ratio
            return figures

        title = f"PostgreSQL 1 ms away, {shape.groups} groups of {shape.group_size}"
        return title, self._rounds("distant", self._chosen(["moothall", BASELINE]), run)

    def listening(self) -> tuple[str, Runs]:
        shape = Shape.of_groups(1, self.options.group_size or 100, self.options.message_size)

        def listen(name: str, way: str) -> Figures:
            with self._start(name, shape) as running:
                return asyncio.run(listening.measure(running, shape, way))

        def run(name: str) -> Figures:
            return _joined(listen(name, way) for way in listening.WAYS)

        title = f"one message to {shape.listeners} members"
        return title, self._rounds("listening", self._chosen(["moothall", BASELINE]), run)

    def growth(self) -> tuple[str, Runs]:
        def run(name: str) -> Figures:
            template, filled = stores[name]
            with (
                self.stores.copy(template) as location,
                systems.nodes(self.stores, location, 1, None, **cases.SETTINGS) as pids,
            ):
                ((port, pid),) = pids.items()
                return asyncio.run(cases.measure(port, pid, filled, receiver))

        with socket.create_server((HOST, 0)) as receiver:  # of webhooks, whose URLs are stored
            stores = self._fill_scenes(f"http://{HOST}:{receiver.getsockname()[1]}")
            runs = self._rounds("growth", stores, run, _GROWTH_ROUNDS)
        small = scenes.sizes(self.options.growth_percent)
        listed = ", ".join(f"{size:,} {name}" for name, size in small.items())
        return f"{listed} (small), and ten times each (large)", runs

    def scale(self) -> tuple[str, Runs]:
        few, many = self.options.few_messages, self.options.messages
        sizes = self._small_and_large(few, many)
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

    def runner(self) -> tuple[str, Runs]:
        shape = replace(self._shape(1, 2), sender_is_person=True)  # who may stop a turn
        runs = self._compare("runner", ["moothall"], shape, runner.measure)
        return "from a mention's answer to the start of the agent's command", runs

    def team(self) -> tuple[str, Runs]:
        agents, schedules = self.options.idle_agents, self.options.schedules
        shape = Shape.of_groups(1, schedules // team.SCHEDULES_EACH + 2, self.options.message_size)
        measure = partial(team.measure, agents=agents, schedules=schedules)
        runs = self._compare("team", ["moothall"], replace(shape, sender_is_person=True), measure)
        return f"{agents:,} idle agents in one up, and {schedules:,} schedules not due", runs

    def clients(self) -> tuple[str, Runs]:
        shape, owed = Shape.of_groups(1, 2, self.options.message_size), self.options.backlog

        def run(name: str) -> Figures:
            with systems.moothall(self.stores, shape, behind=owed) as running:
                return asyncio.run(clients.measure(running, clients.READERS[name], owed))

        title = f"one Python client reads and acknowledges {owed:,} messages"
        return title, self._rounds("clients", clients.READERS, run)

    def turns(self) -> tuple[str, Runs]:
        given, shape = self.options, self._shape(100, 2)

        def run(name: str) -> Figures:
            with self._start(name, replace(shape, groups=shape.groups + given.live_turns)) as one:
                return asyncio.run(turns.beside_sends(one, shape, given.seconds, given.rate))

        title = f"the sends of ingest, beside {given.live_turns:,} turns with a step a second"
        return title, self._rounds("turns", self._chosen(_KINDS), run)

    def listing(self) -> tuple[str, Runs]:
        few = self.options.stored_turns
        sizes = self._small_and_large(few, 10 * few)
        with ExitStack() as servers:
            targets = self._serve_histories(sizes, servers, filling.with_turns)
            runs = self._rounds(
                "listing", targets, lambda n: asyncio.run(turns.listing(targets[n]))
            )
        return f"{few:,} (small) and {10 * few:,} (large) stored turns", runs

    def _shape(self, groups: int, size: int) -> Shape:
        given = self.options
        return Shape.of_groups(given.groups or groups, given.group_size or size, given.message_size)

    def _crowd(self, listeners: int) -> Shape:
        given = self.options
        return Shape.of_listeners(listeners, given.group_size or 100, given.message_size)

    def _chosen(self, names: Iterable[str]) -> list[str]:
        known = [*SYSTEMS, BASELINE] if self.options.baseline else SYSTEMS
        return [name for name in names if name in (self.options.systems or known)]

    def _small_and_large(self, small: int, large: int) -> dict[str, tuple[bool, int]]:
        """Of each store, whether it is on PostgreSQL, and its size."""
        return {
            f"{_KINDS[system]}-{name}": (system == "moothall-pg", size)
            for system in self._chosen(_KINDS)
            for name, size in (("small", small), ("large", large))
        }

    def _start(self, name: str, shape: Shape) -> AbstractContextManager[Running]:
        if name == BASELINE:
            return systems.moothall(self.stores, shape, baseline=self.options.baseline)
        return SYSTEMS[name](self.stores, shape)

    def _through_relay(self, name: str, shape: Shape, count: int) -> Figures:
        stores, command = self.stores, self.options.baseline if name == BASELINE else None
        with (
            stores.fresh(distant.with_visitors(shape), True, command=command) as (near, groups),
            stores.distant(near, distant.DELAY_SECONDS) as (far, relay),
            systems.nodes(stores, far, count, command) as pids,
        ):
            ports, figures = [*pids], {}
            if count == 1:
                figures = asyncio.run(distant.lone_requests(ports[0], groups[0], relay))
            running = Running(Moothall(ports, groups), [*pids.values()])
            sends = distant.sends(running, ports, groups, shape, self.options.seconds)
            return figures | asyncio.run(sends)

    def _under_lock(self, name: str, shape: Shape) -> Figures:
        command = self.options.baseline if name == BASELINE else None
        with self.stores.fresh(shape, True, command=command) as (location, groups):
            assert location.url
            lock.track_functions(location.url)
            with systems.nodes(self.stores, location, 1, command) as pids:
                running = Running(Moothall([*pids], groups), [*pids.values()])
                sends = asyncio.run(traffic.measure(running, shape, self.options.seconds, None))
            each = lock.append_microseconds(location.url) / sends["sent"]
        return {"µs/message": each, "sends/s": sends["sends/s"], "missing": sends["missing"]}

    def _fill_scenes(self, url: str) -> dict[str, tuple[filling.Location, scenes.Scenes]]:
        sizes, percent = self._small_and_large(1, 10), self.options.growth_percent
        progress(f"growth: filling {', '.join(sizes)}")
        places = {name: self.stores.empty(on_postgres) for name, (on_postgres, _) in sizes.items()}
        with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
            fills = {
                name: pool.submit(scenes.fill, places[name], scenes.sizes(percent, times), url)
                for name, (_, times) in sizes.items()
            }
        for place in places.values():
            tidy(place)
        return {name: (place, fills[name].result()) for name, place in places.items()}

    def _traffic(
        self, load: str, names: Iterable[str], shape: Shape, rate: int | None = None
    ) -> tuple[str, Runs]:
        seconds = self.options.paced_seconds if rate else self.options.seconds
        measure = partial(traffic.measure, shape=shape, seconds=seconds, rate=rate)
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
            with self._start(name, shape) as running:
                return asyncio.run(measure(running))

        return self._rounds(load, self._chosen(names), run)

    def _rounds(
        self,
        load: str,
        names: Iterable[str],
        run: Callable[[str], Figures],
        most: int | None = None,
    ) -> Runs:
        runs: Runs = {name: [] for name in names}
        rounds = min(self.options.rounds, most or self.options.rounds)
        for index in range(rounds):
            for name, earlier in runs.items():
                earlier.append(figures := run(name))
                shown = ", ".join(f"{each} {number(value)}" for each, value in figures.items())
                progress(f"{load} {index + 1}/{rounds} {name}: {shown}")
        return runs

    def _serve_histories(
        self,
        sizes: Mapping[str, tuple[bool, int]],
        servers: ExitStack,
        fill: Callable[[filling.Location, Shape, int], list[Group]] = filling.with_history,
    ) -> dict[str, Moothall]:
        """`sizes` says of each store whether it is on PostgreSQL, and how much it holds."""
        progress(f"filling {', '.join(sizes)}")
        places = {name: self.stores.empty(on_postgres) for name, (on_postgres, _) in sizes.items()}
        with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
            fills = {
                name: pool.submit(fill, places[name], self._shape(10, 2), count)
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
    "lock": Bench.lock,
    "paced": Bench.paced,
    "connections": Bench.connections,
    "distant": Bench.distant,
    "listening": Bench.listening,
    "growth": Bench.growth,
    "scale": Bench.scale,
    "reconnect": Bench.reconnect,
    "runner": Bench.runner,
    "team": Bench.team,
    "clients": Bench.clients,
    "turns": Bench.turns,
    "listing": Bench.listing,
}


def _joined(parts: Iterable[Figures]) -> Figures:
    """The parts of one run, with their losses added up."""
    whole: Figures = {}
    for part in parts:
        whole |= {**part, "missing": whole.get("missing", 0) + part["missing"]}
    return whole


def progress(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
