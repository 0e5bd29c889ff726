"""One turn: trying the agent a few times, and showing its reply as it grows."""

import asyncio
from dataclasses import dataclass, field

from moothall._client.transport import Json
from moothall._common import plain_text
from moothall._runner.agent import Agent, TurnFailed
from moothall._runner.approvals import Approvals
from moothall._runner.audience import Audience, Meaning
from moothall._runner.connection import Connection
from moothall._runner.log import log
from moothall._runner.options import Options
from moothall._runner.presence import Presence
from moothall._runner.prompt import PASS

MAX_AT_ONCE = 4  # turns, in different conversations
RETRY_SECONDS = (0.5, 2)  # before the second try and the third
DRAFT_SECONDS = 0.1
MAX_DRAFT_CHARS = 32_000


@dataclass
class Shared:
    """What all of a runner's conversations have in common."""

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


class RunningTurn:
    def __init__(self, shared: Shared, prompt: Json, group: Json | None, reply_id: str) -> None:
        self.conversation_id: str = prompt["conversation"]["id"]
        self.prompt = prompt
        self._shared, self._group, self._reply_id = shared, group, reply_id
        self._pieces: list[str] = []
        self._size = self._last_start = 0
        self._grown = asyncio.Event()
        self._has_draft = False

    def write(self, text: str) -> None:
        self._pieces.append(text)
        if self._size < MAX_DRAFT_CHARS:
            self._grown.set()
        self._size += len(text)

    def start_paragraph(self) -> None:
        self._last_start = len(self._pieces)
        self.write("\n\n")

    async def work_on(self, title: str) -> None:
        await self._shared.presence.work_on(self.conversation_id, title)

    async def is_allowed(self, tool: Json) -> bool:
        await self.work_on(tool["title"])
        return await self._shared.approvals.ask(tool, self._group)

    async def run(self) -> str:
        """The reply, which is empty if there is to be none. Raises `TurnFailed`."""
        drafting = asyncio.create_task(self._keep_drafting())
        try:
            async with self._shared.presence.busy(self.conversation_id):
                await self._try_within_time()
        finally:
            drafting.cancel()
        last_words = "".join(self._pieces[self._last_start :]).strip()
        return "" if last_words == PASS else self._text()

    async def withdraw_draft(self) -> None:
        if self._has_draft:
            await self._send_draft("")

    async def _try_within_time(self) -> None:
        """A turn that ran out of time is not tried again."""
        agent, seconds = self._shared.agent, self._shared.options.turn_seconds
        for pause in (*RETRY_SECONDS, None):
            self._pieces, self._size, self._last_start = [], 0, 0
            try:
                async with asyncio.timeout(seconds):
                    await agent.take(self)
                break
            except TimeoutError:
                await agent.end_session(self.conversation_id)
                raise TurnFailed(f"the turn took longer than {seconds:g} seconds") from None
            except TurnFailed as failure:
                if pause is None:
                    raise
                if self._shared.options.verbose:
                    log(f"{failure}; trying again")
                await asyncio.sleep(pause)

    def _text(self) -> str:
        text = plain_text.without_codes("".join(self._pieces)).encode(errors="replace").decode()
        return text.lstrip("\r\n").rstrip()

    async def _keep_drafting(self) -> None:
        while await self._grown.wait():
            self._grown.clear()
            if not PASS.startswith(text := self._text()):
                self._has_draft = True
                await self._send_draft(text[:MAX_DRAFT_CHARS])
            await asyncio.sleep(DRAFT_SECONDS)

    async def _send_draft(self, text: str) -> None:
        draft = {
            "conversation_id": self.conversation_id,
            "client_msg_id": self._reply_id,
            "text": text,
        }
        await self._shared.connection.send("message.draft", payload=draft)
