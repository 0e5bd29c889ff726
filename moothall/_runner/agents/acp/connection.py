"""One running process of an ACP agent, and what it says that it can do."""

import asyncio
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import acp
from acp import connection, schema
from acp.utils import serialize_params
from pydantic import BaseModel

from moothall._client.transport import Json
from moothall._runner.agents.acp.transport import Transport
from moothall._runner.agents.agent import FinalFailure
from moothall._runner.agents.process import Process
from moothall._runner.log import last_line

ANSWER_SECONDS = 50  # for any request but a prompt


class AgentConnection:
    def __init__(
        self, process: Process, directory: Path, handler: connection.MethodHandler
    ) -> None:
        self.process, self._directory, self._inode = process, directory, _inode_of(directory)
        self.label = uuid.uuid4().hex  # by which its use of the Moothall tools is known
        self.can = schema.AgentCapabilities()
        self._transport = Transport(process.stdout, process.stdin)
        self._rpc = connection.Connection(handler, self._transport)
        self._own_processes: set[int] = set()

    @property
    def is_usable(self) -> bool:
        """A process stays in a directory that has been removed, even if that is made again."""
        return not self.process.has_exited and _inode_of(self._directory) == self._inode

    @property
    def ways_back(self) -> list[str]:
        """The methods that bring a session back, the better one first."""
        sessions = self.can.session_capabilities
        resumes = sessions is not None and sessions.resume is not None
        return ["session/resume"] * resumes + ["session/load"] * bool(self.can.load_session)

    @property
    def last_words(self) -> str:
        return self.process.last_error or last_line(self._transport.stray)

    async def initialize(self) -> None:
        about = schema.Implementation(name="moothall", version=version("moothall"))
        hello = schema.InitializeRequest(protocol_version=acp.PROTOCOL_VERSION, client_info=about)
        answer = await self.call("initialize", hello)
        if (theirs := answer.get("protocolVersion")) not in (1, "1"):
            problem = f"the agent does not speak version {acp.PROTOCOL_VERSION} of ACP"
            raise FinalFailure(problem, f"Its protocolVersion is {theirs!r:.50}.")
        self.can = schema.InitializeResponse.model_validate(answer).agent_capabilities or self.can

    async def call(self, method: str, params: BaseModel | Json) -> Json:
        try:
            return await asyncio.wait_for(self.request(method, params), ANSWER_SECONDS)
        except TimeoutError:
            problem = f"the agent did not answer `{method}` within {ANSWER_SECONDS} seconds"
            advice = "Does its command need a flag, such as --acp?" * (method == "initialize")
            raise FinalFailure(problem, f"{advice} {self.last_words}".strip()) from None

    async def request(self, method: str, params: BaseModel | Json) -> Json:
        """With no time limit."""
        given = serialize_params(params) if isinstance(params, BaseModel) else params
        answer: Any = await self._rpc.send_request(method, given)
        return answer if isinstance(answer, dict) else {}

    async def cancel(self, session_id: str) -> None:
        with suppress(ConnectionError, TimeoutError):  # an agent that hangs may not be reading
            async with asyncio.timeout(1):
                await self._rpc.send_notification("session/cancel", {"sessionId": session_id})

    async def note_own_processes(self) -> None:
        """Those that it needs in order to run, which are there before its first prompt."""
        self._own_processes = await self.process.family()

    async def end_jobs(self) -> bool:
        """Ends all that it has started since. Returns whether there was anything."""
        return await self.process.end_descendants(self._is_own)

    async def end(self) -> None:
        await self.process.end()
        with suppress(ConnectionError):
            await self._rpc.close()

    def _is_own(self, pid: int) -> bool:
        """It may start the bridge to the Moothall tools late."""
        with suppress(OSError):
            if self.label.encode() in Path(f"/proc/{pid}/cmdline").read_bytes():
                return True
        return pid in self._own_processes


def _inode_of(directory: Path) -> int | None:
    with suppress(OSError):
        return directory.stat().st_ino
    return None
