"""One conversation's session. It outlives its process, which starts whenever it is needed."""

import asyncio
import re
from contextlib import suppress

import acp
from pydantic import ValidationError

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error
from moothall._runner.agents.acp import opening, tools
from moothall._runner.agents.acp.dialogue import Dialogue
from moothall._runner.agents.acp.live import LiveSession
from moothall._runner.agents.acp.permissions import Permissions
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.agent import Events
from moothall._runner.agents.options import Options
from moothall._runner.agents.process import Process
from moothall._runner.log import last_line
from moothall._runner.turn import TurnFailed

_NOT_FOUND = acp.RequestError.resource_not_found().code
_NO_SESSION = re.compile(r"session.{0,80}not found|(?:unknown|no such) session", re.IGNORECASE)


class Session:
    def __init__(self, server: Endpoint, options: Options, saved: SavedFile) -> None:
        self._server, self._options, self._saved = server, options, saved
        self._permissions = Permissions()
        self._live: LiveSession | None = None
        self._checking_tools: asyncio.Task[None] | None = None

    @property
    def has_process(self) -> bool:
        return self._live is not None

    @property
    def commands(self) -> list[str]:
        return [*self._live.updates.commands] if self._live else []

    async def take(self, turn: Events) -> None:
        live = await self._started()
        try:
            if not live.is_open:
                await self._open(live, turn)
            await Dialogue(live, turn, self._saved, self._permissions, self._options).run()
        except asyncio.CancelledError:
            await (live.stop() if live.is_open else self.end_process())
            raise
        except (acp.RequestError, ConnectionError, ValidationError) as error:
            is_sound = isinstance(error, acp.RequestError) and not _has_lost_session(error)
            await self._after_failure(live, is_sound=is_sound)
            raise self._explain(error, live) from None
        except Exception:
            await self._after_failure(live, is_sound=True)
            raise

    async def end_jobs(self) -> None:
        if self._live:
            await self._live.end_jobs()

    async def end_process(self) -> None:
        live, self._live = self._live, None
        if self._checking_tools:
            self._checking_tools.cancel()
        if live:
            await live.end()

    async def forget(self) -> None:
        await self.end_process()
        self._saved.delete()

    async def _started(self) -> LiveSession:
        if self._live is None or not await self._live.is_ready():
            await self.end_process()
            process, directory = await Process.of(self._options), self._options.where
            self._live = LiveSession(process, directory, self._saved, self._permissions)
        return self._live

    async def _open(self, live: LiveSession, turn: Events) -> None:
        agent, updates, saved = live.agent, live.updates, self._saved
        if not await opening.open_session(agent, updates, saved, self._server, self._options.where):
            self._permissions.start_afresh()
        for category, value in saved.value.chosen.items():
            if category in updates.choices and updates.choices[category].current != value:
                try:
                    await opening.choose(agent, updates, saved.value.session_id, category, value)
                except acp.RequestError as error:
                    turn.note(f"The {category} {value} could not be chosen again", str(error))
        live.is_open = True
        checking = tools.check_listed(agent.label, updates.has_begun_work, turn.chat)
        self._checking_tools = asyncio.create_task(checking)

    async def _after_failure(self, live: LiveSession, *, is_sound: bool) -> None:
        live.updates.turn = None
        await self._permissions.withdraw()
        if not (is_sound and live.is_open):
            with suppress(TimeoutError):  # what it writes as it dies says why
                await asyncio.wait_for(live.agent.process.wait(), 0.2)
            await self.end_process()

    def _explain(self, error: Exception, live: LiveSession) -> Exception:
        if not isinstance(error, acp.RequestError):
            return TurnFailed("the agent ended, or does not speak ACP", live.agent.last_words)
        if error.code == opening.NEEDS_LOGIN:
            name, said = self._options.command[0], last_line(str(error))
            return Error(f"{name} needs a login ({said}); run it by itself once, and sign in")
        said = " ".join(f"{error} {error.data or ''}".split())
        return TurnFailed("the agent reported an error", said[:1000])


def _has_lost_session(error: acp.RequestError) -> bool:
    return error.code == _NOT_FOUND or bool(_NO_SESSION.search(f"{error} {error.data}"))
