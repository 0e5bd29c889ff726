"""`Shared`, and a run of an agent outside any stored turn."""

import asyncio
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, cast

from moothall._client.models import Decision
from moothall._client.transport import Json
from moothall._runner.agents import handler
from moothall._runner.agents.agent import Agent
from moothall._runner.agents.events import TurnEvents
from moothall._runner.agents.handler import RETRY_SECONDS
from moothall._runner.agents.options import Options
from moothall._runner.audience import Audience, Meaning
from moothall._runner.connection import Connection
from moothall._runner.drafts import DRAFT_SECONDS, MAX_DRAFT_CHARS, Draft
from moothall._runner.worker import MAX_AT_ONCE
from server.compat.runner.agent import NoChat, as_decision, unrecorded
from server.compat.runner.approvals import Approvals
from server.compat.runner.presence import Presence

__all__ = [
    "DRAFT_SECONDS",
    "MAX_AT_ONCE",
    "MAX_DRAFT_CHARS",
    "RETRY_SECONDS",
    "RunningTurn",
    "Shared",
]


@dataclass
class Shared:
    options: Options
    connection: Connection
    me: Audience
    agent: Agent
    presence: Presence
    approvals: Approvals
    slots: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(MAX_AT_ONCE))

    async def meaning_of(self, message: Json) -> Meaning:
        is_verdict = self.approvals.notice(message)
        return Meaning.NOTHING if is_verdict else await self.me.meaning_of(message)


class Events(TurnEvents):
    """For an agent that was written against the release, and asks through `Shared`."""

    def __init__(self, turn: Any, told: Json, shared: Shared, group: Json | None) -> None:
        super().__init__(turn, told, NoChat())
        self._shared, self._group = shared, group

    async def work_on(self, title: str) -> None:
        self.report_tool({"id": title, "title": title})

    async def is_allowed(self, tool: Json) -> bool:
        return await self._shared.approvals.ask(tool, self._group)

    async def ask(self, tool: Json) -> Decision:
        return as_decision(await self.is_allowed(tool))


class RunningTurn(Events):
    def __init__(self, shared: Shared, prompt: Json, group: Json | None, reply_id: str) -> None:
        self._draft = Draft(shared.connection, prompt["conversation"]["id"], reply_id)
        ignored = dict.fromkeys(("step", "attach", "_post_later"), unrecorded)
        turn = SimpleNamespace(draft=self._draft.show, _has_ended=True, **ignored)
        super().__init__(cast(Any, turn), prompt, shared, group)

    async def run(self) -> str:
        shared, drafting = self._shared, asyncio.create_task(self._draft.keep_showing())
        try:
            async with shared.presence.busy(self.conversation_id):
                log = shared.connection.log
                return await handler.try_a_few_times(shared.agent, shared.options, self, log)
        finally:
            drafting.cancel()

    async def withdraw_draft(self) -> None:
        await self._draft.withdraw()
