"""What is shown of each load, and the targets that Moothall is held to."""

import operator
from dataclasses import dataclass

from bench.shapes import Runs

RATE, CPU, MEMORY = "deliveries/s", "CPU µs/delivery", "kB/connection"
_READS = ("history ms", "sync ms", "conversations ms", "connect ms")
_SEARCHES = ("search common ms", "search rare ms")
_LONE = ("send", "direct", "history")
_NODES = ("1 node", "4 nodes")
_DISTANT_RATES = [
    f"sends/s, {nodes}{kind}" for nodes in _NODES for kind in ("", ", warm", ", churn")
]
_FLAT = (
    "wait ms",
    "sync and ack ms",
    "poster's list ms",
    "unread count ms",
    "cursor ack ms",
    "newcomer's search ms",
)
_LINEAR = ("resume ms",)  # the answer itself grows
_STALLS = (
    "others' webhook ms",
    *(f"stranger ms, {case}" for case in ("agent deleted", "purge", "acks past gaps")),
)
_AT_LIMITS = [f"stranger ms, {x}" for x in ("full group made", "all removed", "full group deleted")]
_KINDS = ("sqlite", "postgres")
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
    "lock": ("µs/message", "sends/s", "missing"),
    "paced": ("sends/s", "p50 ms", "p99 ms", CPU, "missing"),
    "connections": ("RSS MB", MEMORY, "missing"),
    "distant": (
        *(f"{request} {unit}" for request in _LONE for unit in ("ms", "round trips")),
        *_DISTANT_RATES,
        *(f"changes/s, {nodes}" for nodes in _NODES),
        "missing",
    ),
    "listening": (
        *(f"{way} CPU ms" for way in ("WebSocket", "read receipts", "long poll", "MCP")),
        "missing",
    ),
    "growth": (*_FLAT, *_LINEAR, *_STALLS, *_AT_LIMITS),
    "scale": (*_READS, *_SEARCHES),
    "turns": (
        *(f"{figure}{kind}" for figure in ("sends/s", "p50 ms") for kind in ("", " with turns")),
        "steps/s",
        "missing",
    ),
    "listing": ("list ms", "one group ms", "failed ms"),
    "clients": ("messages/s", "client CPU µs", "server CPU µs", "missing"),
    "runner": ("start ms", "slowest start ms", "stop ms", "idle CPU ms/s", "idle children"),
    "team": (
        "up RSS MB",
        "up CPU %",
        *(
            f"{x}{kind}"
            for x in ("idle server CPU %", "send ms")
            for kind in ("", " with schedules")
        ),
    ),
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
        Goal(RATE, "moothall", "baseline", "≥", 1),
        *_LESS_MEMORY,
        Goal(RATE, "moothall-ack", "moothall", "≥", 1 / 3),
        Goal(RATE, "moothall-ack", "jetstream-ack", "≥", 1),
        Goal(RATE, "moothall-through", "moothall", "≥", 0.7),
        Goal(RATE, "moothall-sse", "moothall", "≥", 0.5),
        Goal(RATE, "moothall-pg", "moothall", "≥", 0.5),
        Goal(RATE, "moothall-pg2", "moothall"),
    ],
    "ingest": [
        Goal("sends/s", "moothall", "jetstream", "≥", 2),
        Goal("sends/s", "moothall", "baseline", "≥", 1.6),
        Goal("sends/s", "moothall-pg", "moothall"),
        Goal("sends/s", "moothall-pg2", "moothall"),
    ],
    "lock": [
        Goal("µs/message", "moothall-pg", None, "≤", 65),
        Goal("µs/message", "moothall-pg", "baseline"),
    ],
    "paced": [
        Goal(CPU, "moothall", "jetstream", "≤", 1),
        *(Goal(figure, "moothall-ack", "jetstream-ack") for figure in (CPU, "p50 ms", "p99 ms")),
        Goal("p50 ms", "moothall", "jetstream", "≤", 1.1),
        Goal("p99 ms", "moothall", "jetstream", "≤", 1.5),
        *(Goal(figure, "moothall", "baseline") for figure in ("p50 ms", "p99 ms")),
    ],
    "connections": [
        *_LESS_MEMORY,
        Goal(MEMORY, "moothall", "baseline", "≤", 1),
        Goal("RSS MB", "moothall", None, "<", 400),
        Goal(MEMORY, "moothall-sse", None, "<", 30),
    ],
    "distant": [
        *(Goal(f"{request} round trips", "moothall", None, "≤", 2) for request in _LONE),
        *(
            Goal(f"sends/s, 4 nodes ÷ 1 node{kind}", "moothall", None, "≥", 0.75)
            for kind in ("", ", warm")
        ),
        *(Goal(rate, "moothall", "baseline", "≥", 3) for rate in _DISTANT_RATES),
    ],
    "listening": [
        Goal("MCP CPU ms", "moothall", None, "≤", 90),
        Goal("WebSocket CPU ms", "moothall", "baseline"),
        Goal("read receipts CPU ms", "moothall", "baseline", "≤", 1 / 5),
        Goal("long poll CPU ms", "moothall", "baseline", "≤", 1 / 5),
        Goal("MCP CPU ms", "moothall", "baseline", "≤", 1 / 3),
    ],
    "growth": [
        *(
            Goal(case, f"{kind}-large", f"{kind}-small", "≤", 10 if case in _LINEAR else 1.5)
            for kind in _KINDS
            for case in (*_FLAT, *_LINEAR, *_STALLS)
        ),
        *(Goal(case, f"{kind}-large", None, "<", 100) for kind in _KINDS for case in _STALLS),
        *(Goal(case, "sqlite-large", None, "<", 100) for case in _AT_LIMITS),
    ],
    "scale": [
        Goal(read, f"{kind}-large", f"{kind}-small", "≤" if read in _READS else "", 1.5)
        for kind in _KINDS
        for read in COLUMNS["scale"]
    ],
    "clients": [Goal("messages/s", "moothall", "agentchatme", "≥", 2)],
    "turns": [
        Goal(f"{figure} with turns ÷ without", system, None, test, bound)
        for figure, test, bound in (("sends/s", "≥", 0.8), ("p50 ms", "≤", 1.2))
        for system in ("moothall", "moothall-pg")
    ],
    "listing": [
        Goal(read, f"{kind}-large", f"{kind}-small", "≤", 1.2)
        for kind in _KINDS
        for read in COLUMNS["listing"]
    ],
    "runner": [
        Goal("start ms", "moothall", None, "<", 50),
        Goal("stop ms", "moothall", None, "<", 100),
        Goal("slowest start ms", "moothall", None, "<", 100),
        Goal("idle children", "moothall", None, "≤", 0, in_every_round=True),
    ],
    "team": [
        Goal("up RSS MB", "moothall", None, "<", 150),
        Goal("up CPU %", "moothall", None, "<", 1),
    ],
    "reconnect": [
        Goal("caught up in s", "moothall", None, "≤", 7),
        Goal("missing", "moothall", None, "≤", 0, in_every_round=True),
        Goal("late hellos", "moothall", None, "≤", 0, in_every_round=True),
        Goal("sends refused", "moothall", None, "≤", 0, in_every_round=True),
        Goal("slowest send s", "moothall", None),
    ],
}
