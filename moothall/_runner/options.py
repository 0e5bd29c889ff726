"""How a runner behaves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    command: list[str]
    acp: bool
    as_json: bool
    wakes_for_all: bool
    allowed: frozenset[str]
    allows_anyone: bool
    turn_seconds: float
    approval_seconds: float
    max_turns: int
    verbose: bool
