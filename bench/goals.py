"""What is shown of each load, and the targets that Moothall is held to."""

import operator
from dataclasses import dataclass

from bench.shapes import Runs

RATE, CPU, MEMORY = "deliveries/s", "CPU µs/delivery", "kB/connection"
_READS = ("history ms", "sync ms", "conversations ms", "connect ms")
_SEARCHES = ("search common ms", "search rare ms")
_TESTS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


@dataclass
class Goal:
    figure: str
    system: str
    against: str | None  # the system by whose figure it is divided
    test: str = ""  # without one, it is only reported
    bound: float = 0
    in_every_round: bool = False  # else the median decides

    def values(self, runs: Runs) -> list[float]:
        """One for each round, or none if a system was left out."""
        own = [run[self.figure] for run in runs.get(self.system, [])]
        if self.against is None:
            return own
        others = [run[self.figure] for run in runs.get(self.against, [])]
        # In a tiny run, CPU time or the growth of memory can be too small to see.
        return [a / b if b > 0 else float("inf") for a, b in zip(own, others, strict=False)]

    def allows(self, value: float) -> bool:
        return bool(_TESTS[self.test](value, self.bound))


COLUMNS = {
    "fanout": (RATE, "sends/s", CPU, "server's own CPU µs", MEMORY, "missing"),
    "ingest": ("sends/s", CPU, "server's own CPU µs", "missing"),
    "paced": ("sends/s", "p50 ms", "p99 ms", "missing"),
    "connections": ("RSS MB", MEMORY, "missing"),
    "scale": (*_READS, *_SEARCHES),
    "reconnect": (
        "caught up in s",
        "slowest hello s",
        "late hellos",
        "sends answered",
        "slowest send s",
        "missing",
    ),
}

_LESS_MEMORY = [Goal(MEMORY, "moothall", peer, "<", 1) for peer in ("jetstream", "socketio")]

GOALS = {
    "fanout": [
        Goal(RATE, "moothall", "jetstream", "≥", 1.2),
        Goal(RATE, "moothall", "socketio", "≥", 2),
        Goal(CPU, "moothall", "jetstream", "≤", 0.7),
        *_LESS_MEMORY,
        Goal(RATE, "moothall-ack", "moothall", "≥", 1 / 3),
        Goal(RATE, "moothall-sse", "moothall", "≥", 0.5),
        Goal(RATE, "moothall-pg", "moothall", "≥", 0.5),
        Goal(RATE, "moothall-pg2", "moothall"),
    ],
    "ingest": [
        Goal("sends/s", "moothall", "jetstream", "≥", 1),
        Goal("sends/s", "moothall-pg", "moothall"),
        Goal("sends/s", "moothall-pg2", "moothall"),
    ],
    "paced": [Goal("p99 ms", "moothall", "jetstream", "≤", 1.5)],
    "connections": [*_LESS_MEMORY, Goal("RSS MB", "moothall", None, "<", 400)],
    "scale": [
        Goal(read, f"{kind}-large", f"{kind}-small", "≤" if read in _READS else "", 1.5)
        for kind in ("sqlite", "postgres")
        for read in COLUMNS["scale"]
    ],
    "reconnect": [
        Goal("missing", "moothall", None, "≤", 0, in_every_round=True),
        Goal("late hellos", "moothall", None, "≤", 0, in_every_round=True),
        Goal("sends refused", "moothall", None, "≤", 0, in_every_round=True),
        Goal("slowest send s", "moothall", None),
    ],
}
