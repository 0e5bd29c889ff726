"""An approval outside any turn, which is then only a message."""

import asyncio
from contextlib import suppress

from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner import approvals, verdicts
from moothall._runner.approvals import MAX_REMEMBERED
from moothall._runner.audience import Audience
from moothall._runner.connection import Connection
from moothall._runner.settings import Settings

__all__ = ["MAX_REMEMBERED", "Approvals"]


class Approvals:
    def __init__(self, connection: Connection, me: Audience, seconds: float) -> None:
        self._messages = approvals.Approvals(connection, me, Settings())
        self._me, self._seconds = me, seconds
        self._answers: Recent[tuple[str, int], asyncio.Future[bool]] = Recent(MAX_REMEMBERED)
        self._asked: Recent[tuple[str, int], None] = Recent(MAX_REMEMBERED)

    def notice(self, message: Json) -> bool:
        answer = verdicts.parse(message["content"].get("text", ""))
        place = message["conversation_id"], message.get("reply_to_seq", 0)
        if answer and message["sender"] == self._me.owner and not self._answer(place).done():
            self._answer(place).set_result(answer.verdict == "allow")
        return answer is not None and place in self._asked

    async def ask(self, tool: Json, group: Json | None) -> bool:
        if not (self._me.owner and (asked := await self._messages.post(tool, group))):
            return False
        place, status = (asked["conversation_id"], asked["seq"]), "expired"
        self._asked.remember(place, None)
        try:
            with suppress(TimeoutError):
                is_allowed = await asyncio.wait_for(self._answer(place), self._seconds)
                status = "allowed" if is_allowed else "denied"
        finally:
            await self._messages.settle(asked, status)
        return status == "allowed"

    def _answer(self, place: tuple[str, int]) -> asyncio.Future[bool]:
        if place not in self._answers:
            self._answers.remember(place, asyncio.get_running_loop().create_future())
        return self._answers[place]
