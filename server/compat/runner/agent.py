"""An agent used to report a tool by its title alone, to `work_on`."""

from typing import Protocol

from moothall._client.transport import Json
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Agent, CommandAgent
from moothall._runner.turn import TurnFailed

__all__ = ["MAX_REPLY_BYTES", "Agent", "CommandAgent", "Turn", "TurnFailed"]


class Turn(Protocol):
    conversation_id: str
    prompt: Json

    def write(self, text: str) -> None: ...

    def start_paragraph(self) -> None: ...

    async def work_on(self, title: str) -> None: ...

    async def is_allowed(self, tool: Json) -> bool: ...
