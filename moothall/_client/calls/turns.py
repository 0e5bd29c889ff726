"""Reading and steering turns. To take them, use `Bot`."""

from collections.abc import AsyncIterator
from typing import Literal

from moothall._client.calls.base import bare
from moothall._client.calls.conversations import ConversationCalls, Place
from moothall._client.models import DayUsage, Step, TurnRecord, TurnSummary, parse
from moothall._client.transport import Json, path_of


class TurnCalls(ConversationCalls):
    async def turns(
        self,
        *,
        conversation: Place | None = None,
        agent: str | None = None,
        status: str | None = None,
    ) -> AsyncIterator[TurnSummary]:
        """The turns that you may see, newest first. Pages are fetched as you read on."""
        within = None if conversation is None else await self._conversation_id(conversation)
        async for each in self._paged("/turns", conversation_id=within, agent=agent, status=status):
            yield _summary(each)

    async def turn(self, turn: str | TurnSummary) -> TurnRecord:
        """One turn with its steps. A reply has its turn's id in `turn_id`."""
        answer = await self._get(_path(turn))
        return parse(TurnRecord, answer | {"raw": answer})

    async def stop_turn(self, turn: str | TurnSummary) -> TurnSummary:
        """Ends it at once. For the agent's owner, an approver, and the person who asked."""
        return _summary(await self.request("POST", _path(turn, "stop")))

    async def decide(
        self,
        turn: str | TurnSummary,
        step: str | Step,
        verdict: Literal["allow", "allow_session", "deny"],
        reason: str | None = None,
    ) -> Step:
        """Allows or denies a step that is `waiting`. The first decision stands."""
        path = _path(turn, "steps", step if isinstance(step, str) else step.id, "decision")
        body = {"verdict": verdict, "reason": reason}
        return parse(Step, await self.request("POST", path, json=body))

    async def usage(self, handle: str = "me", *, days: int = 30) -> list[DayUsage]:
        """What an agent has reported for each UTC day, newest first."""
        answer = await self._get(path_of("agents", bare(handle), "usage"), days=days)
        return parse(list[DayUsage], answer["data"])

    async def set_budget(self, handle: str, daily_budget_usd: float | None) -> None:
        """Past it, an agent of yours gets no more turns that day. None lifts the limit."""
        body = {"daily_budget_usd": daily_budget_usd}
        await self.request("PATCH", path_of("agents", bare(handle)), json=body)


def _path(turn: str | TurnSummary, *rest: str) -> str:
    return path_of("turns", turn if isinstance(turn, str) else turn.id, *rest)


def _summary(answer: Json) -> TurnSummary:
    return parse(TurnSummary, answer | {"raw": answer})
