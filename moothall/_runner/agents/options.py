"""How `moothall run` behaves."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from moothall._runner.log import Log


@dataclass(frozen=True)
class Options:
    command: list[str]
    acp: bool
    as_json: bool
    wakes_for_all: bool
    allowed: frozenset[str]
    allows_anyone: bool
    turn_seconds: float
    approval_seconds: float | None
    max_turns: int
    verbose: bool
    lease_seconds: float = 10
    approvers: tuple[str, ...] = ()
    instructions: str = ""
    state_directory: Path | None = None  # without one, an ACP session ends with the runner
    # For the agent. By default it inherits both.
    directory: Path | None = None
    environment: Mapping[str, str] | None = None
    error_log: Log | None = None  # with `verbose`, it gets the agent's standard error by lines

    @property
    def where(self) -> Path:
        return (self.directory or Path()).absolute()
