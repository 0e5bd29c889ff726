"""Each conversation has a process of its own, so ending one that hangs disturbs no other."""

import asyncio

from moothall._client.endpoint import Endpoint
from moothall._client.recent import Recent
from moothall._runner import log as default
from moothall._runner.agents.acp import commands
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.acp.session import Session
from moothall._runner.agents.agent import Events
from moothall._runner.agents.options import Options
from moothall._runner.audience import QUICK_COMMANDS
from moothall._runner.log import Log

MAX_SESSIONS = 8  # with an idle process. Beyond it, the one that has been idle longest ends.
MAX_REMEMBERED = 1000  # sessions, whose allowances outlast their process


class AcpAgent:
    def __init__(
        self, server: Endpoint, options: Options, handle: str = "", log: Log = default.log
    ) -> None:
        self._server, self._options, self._handle, self._log = server, options, handle, log
        self._idle: dict[str, Session] = {}  # by conversation, the longest idle first
        self._working: set[Session] = set()
        self.commands = _Commands(self._working)

    async def take(self, turn: Events) -> None:
        session = self._take_out(turn.conversation_id)
        self._working.add(session)
        try:
            await self._make_room()
            await session.take(turn)
        finally:
            self.commands.remember(session)
            self._working.discard(session)
            self._idle[turn.conversation_id] = session

    async def end_jobs(self, conversation_id: str) -> None:
        if session := self._idle.get(conversation_id):
            await session.end_jobs()

    async def end_session(self, conversation_id: str) -> None:
        await self._take_out(conversation_id).forget()

    async def close(self) -> None:
        await asyncio.gather(
            *(each.end_process() for each in [*self._idle.values(), *self._working])
        )

    def _take_out(self, conversation_id: str) -> Session:
        if session := self._idle.pop(conversation_id, None):
            return session
        directory = self._options.state_directory
        saved = SavedFile(directory, self._handle, conversation_id, self._log)
        return Session(self._server, self._options, saved)

    async def _make_room(self) -> None:
        running = [each for each in self._idle.values() if each.has_process]
        await asyncio.gather(*(each.end_process() for each in running[: 1 - MAX_SESSIONS]))
        for conversation_id in [*self._idle][:-MAX_REMEMBERED]:
            if not self._idle[conversation_id].has_process:
                del self._idle[conversation_id]


class _Commands:
    """The names that the runner answers, and those that the agent has listed."""

    def __init__(self, working: set[Session]) -> None:
        self._working = working
        self._listed: Recent[str, None] = Recent(MAX_REMEMBERED)

    def remember(self, session: Session) -> None:
        for name in session.commands:
            self._listed.remember(name.lower(), None)

    def __contains__(self, name: object) -> bool:
        for session in self._working:
            self.remember(session)
        return name in (*QUICK_COMMANDS, commands.COMPACT) or name in self._listed
