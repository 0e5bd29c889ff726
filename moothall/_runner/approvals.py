"""Asking for approval in the chat, and passing people's answers on to the server.

The approval itself is a step that waits, and the server keeps its decision. The message only shows
the step to its conversation, and gives people a way to answer in words.
"""

import asyncio
import uuid
from contextlib import suppress
from dataclasses import dataclass

from moothall._client.errors import Error, Refused
from moothall._client.models import Decision, parse
from moothall._client.recent import Recent
from moothall._client.transport import Json, path_of
from moothall._runner import notices, questions, replies, verdicts
from moothall._runner.audience import VERDICTS, Audience, command_in, is_from_person, is_scheduled
from moothall._runner.connection import Connection
from moothall._runner.lease import Lease
from moothall._runner.settings import Settings

MAX_REMEMBERED = 200
TOO_LARGE = "It is too large to be shown whole."
NO_ANSWER = "Nobody answered in time."

_HINT = (
    "I am waiting for an answer to message {}. Reply to it with `allow`, or `deny` and a reason."
)


@dataclass(frozen=True)
class _Question:
    conversation_id: str
    seq: int
    turn_id: str
    step_id: str


class Approvals:
    def __init__(self, connection: Connection, me: Audience, settings: Settings) -> None:
        self._connection, self._me, self._settings = connection, me, settings
        # Those of a runner that stands by beside this one too, so that no answer costs a turn.
        self._open: Recent[_Question, Json] = Recent(MAX_REMEMBERED)

    async def ask(
        self, lease: Lease, step: Json, tool: Json, group: Json | None, asker: str
    ) -> Decision:
        """Silence denies."""
        if not (self._me.owner or self._settings.approvers):
            return Decision(verdict="deny", reason="There is nobody to ask.")
        if not replies.fits(questions.content_of("", tool)["text"]):
            return Decision(verdict="deny", reason=TOO_LARGE)
        try:
            decided = await lease.ask(step)
        except Error as error:
            return Decision(verdict="deny", reason=f"It could not be asked for: {error}")
        tool = tool | {"turn_id": lease.id, "step_id": step["id"]}
        asked, status, for_session = await self.post(tool, group, asker), "expired", False
        try:
            await asyncio.wait([decided], timeout=self._settings.approval_seconds)
            if not decided.done():
                await lease.withdraw(step["id"])
            if not decided.done():
                return Decision(verdict="deny", reason=NO_ANSWER)
            decision = parse(Decision, decided.result())
            if decision and not tool.get("session"):  # none was offered
                decision = decision.model_copy(update={"verdict": "allow"})
            status = "allowed" if decision else "denied"
            for_session = decision.verdict == "allow_session"
            return decision
        finally:
            if not decided.done():
                lease.abandon(step["id"])
            if asked:
                await self.settle(asked, status, for_session=for_session)

    async def post(self, tool: Json, group: Json | None, asker: str = "") -> Json | None:
        """In the turn's conversation if someone there may decide, and otherwise directly."""
        deciders = [each for each in dict.fromkeys(self._deciders()) if each]
        members = {each["handle"] for each in group["members"]} if group else set()
        one = asker if asker in deciders and not group else deciders[0]
        places = [({"to": one}, [one])]
        if group and (present := [each for each in deciders if each in members]):
            places.insert(0, ({"conversation_id": group["id"]}, present))
        name = uuid.uuid4().hex
        for place, handles in places:
            mentions = " ".join(f"@{each}" for each in handles)
            body = {"client_msg_id": name, "content": questions.content_of(mentions, tool)}
            with suppress(Refused):  # a paused group, for one
                asked: Json = await self._connection.call("POST", "/messages", body | place)
                self.note_own(asked)
                return asked
        return None

    async def settle(self, asked: Json, status: str, *, for_session: bool = False) -> None:
        if question := _question_in(asked):
            self._open.pop(question, None)
        edit = {"content": questions.settled(asked["content"], status, for_session=for_session)}
        with suppress(Refused, TimeoutError):
            await asyncio.wait_for(
                self._connection.call("PATCH", f"/messages/{asked['id']}", edit), 2
            )

    def note_own(self, message: Json) -> None:
        if question := _question_in(message):
            self._open.remember(question, message)

    async def note_turn(self, turn: Json) -> None:
        if turn["status"] not in ("waiting", "lost"):
            for question in [each for each in self._open if each.turn_id == turn["id"]]:
                await self._close(question, turn)

    async def _close(self, question: _Question, turn: Json) -> None:
        """A runner that has crashed cannot edit its own question."""
        asked = self._open.pop(question, None)
        if asked and turn["end_reason"] in ("taken_over", "lost_too_often"):
            await self.settle(asked, "expired")

    async def _still_open(self, asked: list[_Question]) -> list[_Question]:
        """One may have ended before this runner started."""
        for question in asked:
            with suppress(Refused):
                turn = await self._connection.call("GET", path_of("turns", question.turn_id))
                if turn["ended_at"]:
                    await self._close(question, turn)
        return [each for each in asked if each in self._open]

    async def take_answer(self, message: Json) -> bool:
        """Whether the message is about a question, and so is no request."""
        place, seq = message["conversation_id"], message["seq"]
        here = [each for each in self._open if each.conversation_id == place and each.seq < seq]
        if not here or is_scheduled(message):
            return False
        if command_in(message) not in (None, *VERDICTS) or self._steers(message):
            return False
        text, replied_to = message["content"].get("text", ""), message.get("reply_to_seq")
        meant = [each for each in here if replied_to in (None, each.seq)]
        if not (meant and is_from_person(message) and await self._may_decide(message["sender"])):
            return bool(meant and replied_to and verdicts.parse(text))
        if len(meant) > 1 and not (meant := await self._still_open(meant)):
            return False
        is_addressed = self._me.is_addressed(message)
        if message["context"]["mentions"] and not (is_addressed or replied_to):
            return False
        is_about_it = bool(replied_to) or verdicts.looks_like_one(text)
        answer = verdicts.parse(text)
        if (
            answer
            and len(meant) == 1
            and (is_addressed or replied_to or await self._is_alone(place))
        ):
            return await self._submit(meant[0], answer, message) or bool(replied_to)
        if is_about_it or is_addressed:
            await notices.answer(self._connection, message, _HINT.format(meant[0].seq))
        return is_about_it

    def _steers(self, message: Json) -> bool:
        return self._me.interrupts(message) or self._me.is_agents_command(message)

    def _deciders(self) -> list[str | None]:
        return [self._me.owner, *self._settings.approvers]

    async def _may_decide(self, handle: str) -> bool:
        await self._me.refresh()
        return handle in self._deciders()

    async def _is_alone(self, conversation_id: str) -> bool:
        """If another agent is waiting here too, a bare "yes" could be for either."""
        waiting = await self._connection.call(
            "GET", "/turns", conversation_id=conversation_id, status="waiting"
        )
        return all(each["agent"] == self._me.handle for each in waiting["data"])

    async def _submit(self, question: _Question, answer: verdicts.Answer, message: Json) -> bool:
        path = path_of("turns", question.turn_id, "steps", question.step_id, "decision")
        try:
            await self._connection.call(
                "POST", path, answer._asdict() | {"message_id": message["id"]}
            )
        except Refused as refusal:
            if refusal.status == 409:
                self._open.pop(question, None)
            return refusal.code == "ALREADY_DECIDED"
        self._open.pop(question, None)
        return True


def _question_in(message: Json) -> _Question | None:
    match message["content"].get("data"):
        case {"approval": {"status": "pending", "turn_id": str(turn), "step_id": str(step)}}:
            return _Question(message["conversation_id"], message["seq"], turn, step)
    return None
