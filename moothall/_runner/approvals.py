"""Asking the owner whether the agent may use a tool. Only the owner's reply counts."""

import asyncio
import json
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass, field

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner.audience import VERDICTS, Audience, command_in
from moothall._runner.connection import Connection

MAX_REMEMBERED = 200
_SHOWN_CHARS = 8000  # of a tool call
_OUTCOMES = {"allowed": "Allowed", "denied": "Denied", "expired": "Not answered, and so denied"}


@dataclass
class _Question:
    is_ours: bool = False  # a reply can arrive before the answer to our own POST does
    answered: asyncio.Event = field(default_factory=asyncio.Event)
    allowed: bool = False


class Approvals:
    def __init__(self, connection: Connection, me: Audience, seconds: float) -> None:
        self._connection, self._me, self._seconds = connection, me, seconds
        self._questions: dict[tuple[str, int], _Question] = {}

    def notice(self, message: Json) -> bool:
        """Takes in the owner's verdicts. Returns whether this answers a question, from anyone."""
        verdict = command_in(message) if "reply_to_seq" in message else None
        if verdict not in VERDICTS:
            return False
        place = message["conversation_id"], message["reply_to_seq"]
        if message["sender"] == self._me.owner:
            question = self._question(place)
            if not question.answered.is_set():
                question.allowed = verdict == "allow"
                question.answered.set()
        return place in self._questions and self._questions[place].is_ours

    async def ask(self, tool: Json, group: Json | None) -> bool:
        """In the group if the owner is there, and otherwise directly. Silence denies."""
        if self._me.owner is None or not (asked := await self._post(tool, group)):
            return False
        question = self._question((asked["conversation_id"], asked["seq"]))
        question.is_ours, status = True, "expired"
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(question.answered.wait(), self._seconds)
                status = "allowed" if question.allowed else "denied"
        finally:
            await self._record(asked, tool, status)
        return status == "allowed"

    async def _post(self, tool: Json, group: Json | None) -> Json | None:
        places: list[Json] = [{"to": self._me.owner}]
        if group and any(each["handle"] == self._me.owner for each in group["members"]):
            places.insert(0, {"conversation_id": group["id"]})
        lead = f"@{self._me.owner} May I do this? Reply to this message with `allow` or `deny`."
        body = {"client_msg_id": uuid.uuid4().hex, "content": _content(lead, tool, "pending")}
        for place in places:
            with suppress(Refused):  # a paused group, for one
                asked: Json = await self._connection.call("POST", "/messages", body | place)
                return asked
        return None

    async def _record(self, asked: Json, tool: Json, status: str) -> None:
        edit = {"content": _content(f"{_OUTCOMES[status]}:", tool, status)}
        with suppress(Refused, TimeoutError):
            await asyncio.wait_for(
                self._connection.call("PATCH", f"/messages/{asked['id']}", edit), 2
            )

    def _question(self, place: tuple[str, int]) -> _Question:
        if place not in self._questions and len(self._questions) >= MAX_REMEMBERED:
            del self._questions[next(iter(self._questions))]
        return self._questions.setdefault(place, _Question())


def _content(lead: str, tool: Json, status: str) -> Json:
    """The call is shown as code, so that nothing in it is a mention or markup."""
    arguments = [json.dumps(tool["input"], indent=2, ensure_ascii=False)] if "input" in tool else []
    whole = "\n".join([tool["title"], *arguments]).encode(errors="replace").decode()
    shown = whole[:_SHOWN_CHARS]
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", shown))])
    left_out = f"\n{len(whole) - len(shown):,} more characters are not shown." * (shown != whole)
    approval = {"title": shown.partition("\n")[0], "kind": tool.get("kind"), "status": status}
    return {"text": f"{lead}\n{fence}\n{shown}\n{fence}{left_out}", "data": {"approval": approval}}
