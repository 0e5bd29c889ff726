"""Opening a session in a process that has just started: the saved one if possible."""

import asyncio
from pathlib import Path

import acp
from acp import schema
from acp.utils import serialize_params

from moothall._client.endpoint import Endpoint
from moothall._client.transport import Json
from moothall._runner.agents.acp import choices, tools
from moothall._runner.agents.acp.connection import AgentConnection
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.acp.updates import Updates
from moothall._runner.turn import TurnFailed

NEEDS_LOGIN = acp.RequestError.auth_required().code

_QUIET_SECONDS, _REPLAY_SECONDS = 0.3, 20  # some agents go on replaying after they have answered


async def open_session(
    agent: AgentConnection, updates: Updates, saved: SavedFile, server: Endpoint, directory: Path
) -> bool:
    """Whether it is the saved one."""
    await agent.initialize()
    saved.reload()
    place = {
        "cwd": str(directory),
        "mcpServers": [serialize_params(tools.server_for(agent, server))],
    }
    answer = await _bring_back(agent, updates, saved, place)
    if not (is_back := answer is not None):
        answer = await agent.call("session/new", place)
        session_id = schema.NewSessionResponse.model_validate(answer).session_id
        saved.value = saved.value.lost()
        saved.value.session_id, saved.value.directory = session_id, str(directory)
        saved.save()
    updates.choices |= choices.offered_in(answer or {})
    await agent.note_own_processes()
    return is_back


async def choose(
    agent: AgentConnection, updates: Updates, session_id: str | None, category: str, value: str
) -> None:
    choice = updates.choices[category]
    params = choice.params | {"sessionId": session_id, choice.field: value}
    answer = await agent.call(choice.method, params)
    choice.current = value
    updates.choices |= choices.offered_in(answer)


async def _bring_back(
    agent: AgentConnection, updates: Updates, saved: SavedFile, place: Json
) -> Json | None:
    if saved.value.session_id is None or saved.value.directory != place["cwd"]:
        return None
    for method in agent.ways_back:
        try:
            answer = await agent.call(method, place | {"sessionId": saved.value.session_id})
        except acp.RequestError as error:
            # Some agents use the login's code for any error, so its words are checked too.
            if error.code == NEEDS_LOGIN and "auth" in str(error).lower():
                raise
        except (ConnectionError, TurnFailed):  # or it would fail in the same way for ever
            saved.value = saved.value.lost()
            saved.save()
            raise
        else:
            if method == "session/load":
                await _wait_for_quiet(updates)
            return answer
    return None


async def _wait_for_quiet(updates: Updates) -> None:
    for _ in range(round(_REPLAY_SECONDS / _QUIET_SECONDS)):
        count = updates.count
        await asyncio.sleep(_QUIET_SECONDS)
        if updates.count == count:
            return
