"""Keeping one agent running. Its failure stops no other."""

import asyncio
import traceback
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from hashlib import sha256

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error, Refused
from moothall._client.recent import Recent
from moothall._runner import notices
from moothall._runner.agents import serving
from moothall._runner.agents.options import Options
from moothall._runner.connection import Connection
from moothall._runner.log import Log
from moothall._team.backoff import Backoff

_TELL_SECONDS = 10
_REMEMBERED = 20  # reasons
_MAX_SPEAKERS = 4
# The runner's own advice would be wrong here.
_REASONS = {
    "INVALID_API_KEY": "its key no longer works; start `moothall up` again to replace it",
    "AGENT_SUSPENDED": "it is suspended",
}


@dataclass(frozen=True)
class Owner:
    """Whom to tell about which agent, and the keys of the team's other agents."""

    handle: str
    agent: str
    other_keys: list[str]


async def keep_running(server: Endpoint, options: Options, owner: Owner, log: Log) -> None:
    backoff, logged = Backoff(), ""
    told: Recent[str, None] = Recent(_REMEMBERED)
    while True:
        reason, detail = await _run(server, options, log)
        if reason != logged:
            log(f"{detail}stopped: {reason}; it will be tried again")
        logged = reason
        if reason not in told and await _tell(server, owner, reason, log):
            told.remember(reason, None)
        await backoff.wait()


async def _run(server: Endpoint, options: Options, log: Log) -> tuple[str, str]:
    """Until it fails. Gives the reason, and for a fault of our own its traceback."""
    try:
        if not options.where.is_dir():
            return f"there is no folder {options.where}", ""
        await serving.serve(server, options, log)
    except Refused as refusal:
        return _REASONS.get(refusal.code, str(refusal)), ""
    except (Error, OSError) as error:
        return str(error), ""
    except Exception as error:
        return f"an unexpected {type(error).__name__}", traceback.format_exc()
    return "it ended", ""


async def _tell(server: Endpoint, owner: Owner, reason: str, log: Log) -> bool:
    """If the agent itself may not send, as when its key is revoked, another one says it."""
    digest = sha256(f"{owner.agent} {reason}".encode(errors="replace")).hexdigest()[:16]
    name = f"up-{date.today()}-{digest}"  # so that a restart of `up` does not repeat it that day
    speakers = [("I", server.key), *((f"`{owner.agent}`", key) for key in owner.other_keys)]
    with suppress(TimeoutError, Error):
        async with asyncio.timeout(_TELL_SECONDS):
            for who, key in speakers[:_MAX_SPEAKERS]:
                text = (
                    f"{who} cannot run: {reason}\n\n`moothall up` keeps trying, and requests wait."
                )
                if await _say(Connection(Endpoint(server.url, key), log), owner.handle, name, text):
                    return True
    return False


async def _say(connection: Connection, to: str, name: str, text: str) -> bool:
    try:
        return await notices.say(connection, {"to": to}, name, text, quiet=False)
    finally:
        await connection.close()
