"""Answering a session's requests for permission.

Options have other ids in each agent, so they are chosen by kind. An "always" is never chosen,
since the agent may save it to disk.
"""

import asyncio
from hashlib import sha256

from acp import schema

from moothall._client.models import Decision
from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner.agents import prompt
from moothall._runner.agents.acp import requests
from moothall._runner.agents.acp.tool_calls import ToolCall
from moothall._runner.agents.agent import Events
from moothall._runner.approvals import TOO_LARGE

MAX_ALLOWANCES = 1000
MAX_REASONS = 200  # as many as a turn has approvals
CANCELLED: Json = {"outcome": {"outcome": "cancelled"}}

_ONLY_ALWAYS = "The agent offered no way to allow it just once."


class Permissions:
    def __init__(self) -> None:
        self.has_unheard_denial = False
        self._allowed: Recent[bytes, None] = Recent(MAX_ALLOWANCES)
        self._reasons: list[str] = []
        self._given = 0  # how many of those the last prompt had
        self._asking: set[asyncio.Task[Decision]] = set()
        self._owner: str | None = None

    async def answer(
        self, call: ToolCall, options: list[schema.PermissionOption], turn: Events
    ) -> Json:
        ids = {each.kind: each.option_id for each in reversed(options)}
        scope = requests.scope_of(call)
        question = requests.as_question(call, scope)
        if call.is_too_large or "allow_once" not in ids:
            turn.refuse(question, TOO_LARGE if call.is_too_large else _ONLY_ALWAYS)
            decision: Decision | None = Decision(verdict="deny")
        elif (decision := await self._decision(question, scope, turn)) is None:
            return CANCELLED
        if not decision:
            call.deny()
        if (chosen := ids.get("allow_once" if decision else "reject_once")) is None:
            return CANCELLED
        return {"outcome": {"outcome": "selected", "optionId": chosen}}

    def start_afresh(self) -> None:
        self._allowed.clear()

    def take_reasons(self) -> list[str]:
        """For the next prompt. ACP's answer has no place for one."""
        self.has_unheard_denial, self._given = False, len(self._reasons)
        return [*self._reasons]

    def note_heard(self) -> None:
        """A prompt that fails may be forgotten, so its reasons are kept until one succeeds."""
        del self._reasons[: self._given]
        self._given = 0

    async def withdraw(self) -> None:
        asking = [*self._asking]
        for each in asking:
            each.cancel()
        await asyncio.gather(*asking, return_exceptions=True)

    async def _decision(
        self, question: Json, scope: requests.Scope | None, turn: Events
    ) -> Decision | None:
        """None if the question is withdrawn."""
        if self._owner != (owner := turn.prompt["you"]["owner"]):
            self._owner = owner
            self.start_afresh()
        keys = (
            [sha256(each.encode(errors="replace")).digest() for each in scope.keys] if scope else []
        )
        if scope and all(each in self._allowed for each in keys):
            turn.report_tool({name: question[name] for name in ("id", "title", "input", "diffs")})
            turn.note(
                f"Allowed without asking, as is {scope.words} in this session", question["title"]
            )
            return Decision(verdict="allow")
        self._asking.add(asking := asyncio.create_task(turn.ask(question)))
        try:
            await asyncio.wait([asking])
        finally:  # the agent itself can withdraw it too
            asking.cancel()
            asking.add_done_callback(self._asking.discard)
        if asking.cancelled():
            return None
        self._note(decision := asking.result(), question["title"], keys)
        return decision

    def _note(self, decision: Decision, title: str, keys: list[bytes]) -> None:
        for key in keys if decision.verdict == "allow_session" else ():
            self._allowed.remember(key, None)
        if decision.reason and decision.by and len(self._reasons) < MAX_REASONS:
            verdict, named = "allowed" if decision else "denied", prompt.on_one_line(title[:200])
            self._reasons.append(
                f"@{decision.by} {verdict} your request {named}, and said:\n"
                + prompt.as_quote(decision.reason)
            )
            self.has_unheard_denial |= not decision
