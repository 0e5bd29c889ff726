"""An ACP agent that is given one of the released `Turn`s."""

from typing import Any, cast

from moothall._client.transport import Json
from moothall._runner.agents import acp_agent
from moothall._runner.agents.acp_agent import CANCEL_SECONDS, MAX_SESSIONS

__all__ = ["CANCEL_SECONDS", "MAX_SESSIONS", "AcpAgent"]


class AcpAgent(acp_agent.AcpAgent):
    async def take(self, turn: Any) -> None:
        await super().take(turn if hasattr(turn, "report_tool") else cast(Any, _ByTitle(turn)))


class _ByTitle:
    def __init__(self, turn: Any) -> None:
        self._turn = turn

    async def report_tool(self, tool: Json) -> None:
        await self._turn.work_on(tool["title"])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._turn, name)
