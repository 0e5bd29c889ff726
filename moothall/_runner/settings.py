"""How a bot behaves."""

from collections.abc import Awaitable, Callable, Container
from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    wakes_for_all: bool = False
    allowed: frozenset[str] = frozenset()
    allows_anyone: bool = False
    approvers: tuple[str, ...] = ()
    approval_seconds: float | None = 300
    max_turns: int = 30
    lease_seconds: float = 10
    # For an agent that keeps a session: the names of its commands, as far as they are known yet.
    commands: Container[str] | None = None
    # It gets the conversation's id after each `/stop`, even if no turn was under way.
    on_stop: Callable[[str], Awaitable[None]] | None = None
