"""An agent that speaks the Agent Client Protocol.

Each conversation has a process of its own, so ending one that hangs disturbs no other.
"""

import asyncio
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import acp
from acp import schema
from pydantic import ValidationError

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error
from moothall._runner.agents import prompt
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Events, FinalFailure
from moothall._runner.agents.options import Options
from moothall._runner.agents.process import Process
from moothall._runner.log import last_line
from moothall._runner.turn import TurnFailed

MAX_SESSIONS = 8  # beyond it, the one that has been idle longest ends
CANCEL_SECONDS = 3  # for the agent to stop a turn by itself, and so keep its session

_NEEDS_LOGIN = acp.RequestError.auth_required().code
_STOP_REASONS = {
    "max_tokens": "reached its limit of tokens",
    "max_turn_requests": "reached its limit of requests to the model",
    "refusal": "refused to go on",
}
_STATUSES = {"completed": "done", "failed": "failed"}
_MAX_TOOLS = 1000  # that one turn remembers the titles of


class AcpAgent:
    def __init__(self, server: Endpoint, options: Options) -> None:
        self._server, self._options = server, options
        self._idle: dict[str, _Session] = {}  # by conversation, the longest idle first

    async def take(self, turn: Events) -> None:
        session = await self._session_for(turn.conversation_id)
        try:
            await session.take(turn)
        except (acp.RequestError, ConnectionError, ValidationError) as error:
            raise self._explain(error, session) from None
        finally:
            if session.is_ready:
                self._idle[turn.conversation_id] = session
            else:
                await session.end()

    async def end_session(self, conversation_id: str) -> None:
        if session := self._idle.pop(conversation_id, None):
            await session.end()

    async def close(self) -> None:
        await asyncio.gather(*map(self.end_session, list(self._idle)))

    async def _session_for(self, conversation_id: str) -> "_Session":
        if conversation_id in self._idle and self._idle[conversation_id].is_ready:
            return self._idle.pop(conversation_id)
        await self.end_session(conversation_id)
        if len(self._idle) >= MAX_SESSIONS:
            await self.end_session(next(iter(self._idle)))
        return _Session(await Process.of(self._options), self._server, self._options.directory)

    def _explain(self, error: Exception, session: "_Session") -> Exception:
        if not isinstance(error, acp.RequestError):
            return TurnFailed("the agent ended, or does not speak ACP", session.process.last_error)
        if error.code == _NEEDS_LOGIN:
            name, said = self._options.command[0], last_line(str(error))
            return Error(f"{name} needs a login ({said}); run it by itself once, and sign in")
        return TurnFailed("the agent reported an error", last_line(f"{error} {error.data or ''}"))


class _Session:
    """One process with one session. It is also the client that the agent calls back."""

    def __init__(self, process: Process, server: Endpoint, directory: Path | None) -> None:
        self.process, self._server, self._directory = process, server, directory
        self._agent = acp.connect_to_agent(cast(acp.Client, self), process.stdin, process.stdout)
        self._id: str | None = None
        self._turn: Events | None = None
        self._last_turn: Events | None = None  # for what the agent writes after it has ended
        self._is_sound = False
        self._tools: dict[str, dict[str, Any]] = {}
        self._asking: set[asyncio.Task[bool]] = set()
        self._size = 0
        self._used_tool = False  # since its last text

    @property
    def is_ready(self) -> bool:
        return self._is_sound and not self.process.has_exited

    async def take(self, turn: Events) -> None:
        self._is_sound, self._tools, self._size, self._used_tool = False, {}, 0, False
        self._id = self._id or await self._start()
        self._turn, self._last_turn = turn, None
        text = schema.TextContentBlock(type="text", text=prompt.as_text(turn.prompt))
        answering = asyncio.create_task(self._agent.prompt(session_id=self._id, prompt=[text]))
        try:
            reason = (await asyncio.shield(answering)).stop_reason
        except asyncio.CancelledError:
            await self._cancel(self._id, answering)
            raise
        finally:
            self._stop_listening()
        self._is_sound = True
        if self._size > MAX_REPLY_BYTES:
            raise TurnFailed(f"the agent wrote more than {MAX_REPLY_BYTES // 2**20} MiB")
        why = _STOP_REASONS.get(reason, f"stopped early ({reason})")
        if reason == "end_turn":
            self._last_turn = turn
        elif self._size:
            turn.write(f"\n\n(This may be incomplete: the agent {why}.)")
        else:
            raise (TurnFailed if reason == "cancelled" else FinalFailure)(f"the agent {why}")

    async def end(self) -> None:
        await self.process.end()
        with suppress(ConnectionError):
            await self._agent.close()

    async def session_update(self, session_id: str, update: Any, **_: Any) -> None:
        if (turn := self._turn or self._last_turn) is None or session_id != self._id:
            return
        if isinstance(update, schema.AgentMessageChunk) and update.content.type == "text":
            if self._used_tool:
                turn.start_paragraph()
            self._used_tool = False
            self._size += len(update.content.text.encode(errors="replace"))
            if self._size <= MAX_REPLY_BYTES:
                turn.write(update.content.text)
        elif isinstance(update, schema.ToolCallStart | schema.ToolCallProgress):
            await turn.report_tool(self._note(update))

    async def request_permission(
        self,
        session_id: str,
        tool_call: schema.ToolCallUpdate,
        options: list[schema.PermissionOption],
        **_: Any,
    ) -> schema.RequestPermissionResponse:
        """Options have other ids in each agent, so they are chosen by kind, and never "always"."""
        kind = await self._verdict(tool_call)
        for option in options:
            if option.kind == kind:
                chosen = schema.AllowedOutcome(outcome="selected", option_id=option.option_id)
                return schema.RequestPermissionResponse(outcome=chosen)
        return schema.RequestPermissionResponse(outcome=schema.DeniedOutcome(outcome="cancelled"))

    async def _verdict(self, tool_call: schema.ToolCallUpdate) -> str | None:
        if self._turn is None:
            return None
        asking = asyncio.create_task(self._turn.is_allowed(self._note(tool_call)))
        self._asking.add(asking)
        await asyncio.wait([asking])
        self._asking.discard(asking)
        return None if asking.cancelled() else "allow_once" if asking.result() else "reject_once"

    def _note(self, call: Any) -> dict[str, Any]:
        """Agents spread what they say of a tool call over several messages."""
        self._used_tool |= call.tool_call_id not in self._tools
        if len(self._tools) >= _MAX_TOOLS:
            self._tools.clear()
        known = self._tools.setdefault(
            call.tool_call_id, {"id": call.tool_call_id, "title": "a tool"}
        )
        said = {"title": call.title, "kind": call.kind, "input": call.raw_input}
        said["status"] = _STATUSES.get(call.status)
        known.update({name: value for name, value in said.items() if value})
        return dict(known)

    async def _start(self) -> str:
        about = schema.Implementation(name="moothall", version=version("moothall"))
        started = await self._agent.initialize(
            protocol_version=acp.PROTOCOL_VERSION, client_info=about
        )
        can = started.agent_capabilities and started.agent_capabilities.mcp_capabilities
        key = schema.HttpHeader(name="Authorization", value=f"Bearer {self._server.key}")
        # The inbox is the runner's, and an agent that waited on it would take its messages.
        url = f"{self._server.url}/mcp?without=wait_for_messages"
        server = schema.HttpMcpServer(type="http", name="moothall", url=url, headers=[key])
        opened = await self._agent.new_session(
            cwd=str((self._directory or Path()).resolve()),
            mcp_servers=[server] if can and can.http else [],
        )
        return opened.session_id

    async def _cancel(self, session_id: str, answering: asyncio.Task[Any]) -> None:
        self._stop_listening()
        with suppress(TimeoutError, ConnectionError, acp.RequestError):
            async with asyncio.timeout(CANCEL_SECONDS):
                await self._agent.cancel(session_id=session_id)
                await answering
                self._is_sound = True

    def _stop_listening(self) -> None:
        self._turn = None
        for asking in self._asking:
            asking.cancel()
