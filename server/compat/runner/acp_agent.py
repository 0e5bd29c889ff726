"""An ACP agent that is given one of the released `Turn`s."""

from typing import Any

from moothall._runner.agents.acp import agent
from moothall._runner.agents.acp.agent import MAX_SESSIONS
from moothall._runner.agents.acp.live import CANCEL_SECONDS
from server.compat.runner.agent import as_events

__all__ = ["CANCEL_SECONDS", "MAX_SESSIONS", "AcpAgent"]


class AcpAgent(agent.AcpAgent):
    async def take(self, turn: Any) -> None:
        await super().take(as_events(turn))
