"""An agent used to report a tool by its title alone, to `work_on`."""

import asyncio
from typing import Any, Protocol

from moothall._client.models import Decision
from moothall._client.transport import Json
from moothall._runner.agents import command
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Agent
from moothall._runner.turn import TurnFailed

__all__ = ["MAX_REPLY_BYTES", "Agent", "CommandAgent", "Turn", "TurnFailed"]


class Turn(Protocol):
    conversation_id: str
    prompt: Json

    def write(self, text: str) -> None: ...

    def start_paragraph(self) -> None: ...

    async def work_on(self, title: str) -> None: ...

    async def is_allowed(self, tool: Json) -> bool: ...


class CommandAgent(command.CommandAgent):
    async def take(self, turn: Any) -> None:
        await super().take(as_events(turn))


class NoChat:
    """A released turn has only its prompt."""

    command, is_interruption = ("", ""), False

    async def missed_since(self, seq: int) -> list[Json]:
        return []

    async def images(self) -> list[tuple[str, bytes]]:
        return []

    def has_listed_tools(self, label: str) -> bool:
        return True

    async def tell_owner(self, name: str, text: str) -> None:
        """It has no way to."""


def as_events(turn: Any) -> Any:
    return turn if hasattr(turn, "report_tool") else _ByTitle(turn)


def as_decision(is_allowed: bool) -> Decision:
    return Decision(verdict="allow" if is_allowed else "deny")


def unrecorded(*_: object, **__: object) -> None:
    """There is no stored turn to hold it."""


class _ByTitle:
    def __init__(self, turn: Turn) -> None:
        self._turn, self.chat = turn, NoChat()
        self._reports: set[asyncio.Task[None]] = set()

    def report_tool(self, tool: Json) -> None:
        if "title" in tool:
            self._reports.add(report := asyncio.create_task(self._turn.work_on(tool["title"])))
            report.add_done_callback(self._reports.discard)

    def start_addition(self) -> None:
        self._turn.start_paragraph()

    async def ask(self, tool: Json) -> Decision:
        return as_decision(await self._turn.is_allowed(tool))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._turn, name, unrecorded)
