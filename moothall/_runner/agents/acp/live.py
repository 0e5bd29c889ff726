"""A session while its process runs: prompting it, stopping it, and answering what it asks."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Any

import acp
from acp import schema

from moothall._client.transport import Json
from moothall._runner.agents.acp.connection import AgentConnection
from moothall._runner.agents.acp.permissions import CANCELLED, Permissions
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.acp.transport import WAS_CUT
from moothall._runner.agents.acp.updates import Updates
from moothall._runner.agents.agent import Events
from moothall._runner.agents.process import Process

CANCEL_SECONDS = 3  # for the agent to stop by itself, before its jobs are ended
OBEY_SECONDS = 12  # after that, before the agent is ended too


class LiveSession:
    def __init__(
        self, process: Process, directory: Path, saved: SavedFile, permissions: Permissions
    ) -> None:
        self.agent = AgentConnection(process, directory, self._handle)
        self.updates = Updates(saved, directory)
        self.is_open = False
        self._saved, self._permissions = saved, permissions
        self._answering: asyncio.Task[Json] | None = None
        self._stopping: asyncio.Task[None] | None = None
        self._must_hear = asyncio.Event()  # it asks for more, without knowing why it was denied

    async def is_ready(self) -> bool:
        """Once it has obeyed a stop."""
        if self._stopping:
            await asyncio.wait([self._stopping])
        return self.is_open and self.agent.is_usable

    async def prompt(self, blocks: list[Any], turn: Events) -> str:
        """Returns why it stopped. It is cancelled if it should first be told a denial's reason."""
        request = schema.PromptRequest(session_id=self._id, prompt=blocks)
        self._must_hear.clear()
        answering = asyncio.create_task(self.agent.request("session/prompt", request))
        answering.add_done_callback(lambda task: task.cancelled() or task.exception())
        self._answering, must_hear = answering, asyncio.create_task(self._must_hear.wait())
        try:
            await asyncio.wait([answering, must_hear], return_when=asyncio.FIRST_COMPLETED)
            if not answering.done():
                await self.agent.cancel(self._id)
                await self._permissions.withdraw()
            answer = await asyncio.shield(answering)
        except acp.RequestError:
            if not self._must_hear.is_set():  # some agents answer a cancel with an error
                raise
            answer = {"stopReason": "cancelled"}
        finally:
            must_hear.cancel()
        if tokens := _tokens_in(answer):
            turn.add_usage(**tokens)
        await self._permissions.withdraw()
        return str(answer.get("stopReason", "end_turn"))

    async def stop(self) -> None:
        """Returns once the agent's jobs have ended. The agent itself may take longer to obey."""
        self.updates.turn, has_ended_jobs = None, asyncio.Event()
        self._stopping = asyncio.create_task(self._stop(has_ended_jobs))
        self._stopping.add_done_callback(lambda _: has_ended_jobs.set())
        await has_ended_jobs.wait()

    async def end_jobs(self) -> None:
        """Between turns."""
        if self.is_open and (self._stopping is None or self._stopping.done()):
            await self._start_anew_if(had_jobs=await self.agent.end_jobs())

    async def end(self) -> None:
        self.is_open, self.updates.turn = False, None
        if self._stopping and self._stopping is not asyncio.current_task():
            self._stopping.cancel()
        await self.agent.end()

    @property
    def _id(self) -> str:
        return self._saved.value.session_id or ""

    async def _stop(self, has_ended_jobs: asyncio.Event) -> None:
        await self.agent.cancel(self._id)
        await self._permissions.withdraw()
        has_obeyed = await self._has_answered(CANCEL_SECONDS)
        had_jobs = await self.agent.end_jobs()
        if not has_obeyed:
            has_ended_jobs.set()
            has_obeyed = await self._has_answered(OBEY_SECONDS)
            had_jobs |= await self.agent.end_jobs()
        await (self._start_anew_if(had_jobs=had_jobs) if has_obeyed else self.end())

    async def _start_anew_if(self, *, had_jobs: bool) -> None:
        """One of those may have been a helper that it relies on, so a new process is safer."""
        if had_jobs and self.agent.ways_back:
            await self.end()

    async def _has_answered(self, seconds: float) -> bool:
        if self._answering:
            await asyncio.wait([self._answering], timeout=seconds)
        return self._answering is None or self._answering.done()

    async def _handle(self, method: str, params: Any, is_notification: bool) -> Json | None:
        if method == "session/request_permission" and isinstance(params, dict):
            return await self._answer(params)
        if not is_notification:
            raise acp.RequestError.method_not_found(method)
        match method, params:
            case "session/update", {"update": dict(update)}:
                # While it opens, the agent knows the session's id before the runner does.
                if params.get("sessionId") == self._id or not self.is_open:
                    self.updates.take(update, was_cut=WAS_CUT in params)
        return None

    async def _answer(self, params: Json) -> Json:
        bare = params | {"toolCall": {"toolCallId": ""}}  # the call is read more leniently
        request, turn = schema.RequestPermissionRequest.model_validate(bare), self.updates.turn
        if turn is None or self.updates.is_late or not isinstance(params.get("toolCall"), dict):
            return CANCELLED
        call = self.updates.asked_about(params["toolCall"], was_cut=WAS_CUT in params)
        if self._permissions.has_unheard_denial:
            self._must_hear.set()
            call.deny()
            why = "The agent was first told why an earlier request was denied."
            turn.report_tool(
                {"id": call.id, "title": call.title, "status": "denied", "output": why}
            )
            await asyncio.sleep(0.05)  # so that the cancel comes first
            return CANCELLED
        return await self._permissions.answer(call, request.options, turn)


def _tokens_in(answer: Json) -> dict[str, float]:
    match answer:
        case {"usage": {"inputTokens": int(given), "outputTokens": int(written)}}:
            pass
        case {"_meta": {"quota": {"token_count": dict(count)}}}:  # Gemini CLI
            given, written = count.get("input_tokens", 0), count.get("output_tokens", 0)
        case _:
            return {}
    with suppress(TypeError):
        if 0 <= given < 10**11 and 0 <= written < 10**11:
            return {"input_tokens": int(given), "output_tokens": int(written)}
    return {}
