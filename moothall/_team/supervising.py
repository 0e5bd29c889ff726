"""Keeping one agent running. Its failure stops no other."""

import asyncio
import traceback
from contextlib import suppress
from datetime import date
from hashlib import sha256

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error
from moothall._client.recent import Recent
from moothall._runner import notices
from moothall._runner.agents import serving
from moothall._runner.agents.options import Options
from moothall._runner.connection import Connection
from moothall._runner.log import Log
from moothall._team.backoff import Backoff

_TELL_SECONDS = 10
_REMEMBERED = 20  # reasons


async def keep_running(server: Endpoint, options: Options, owner: str, log: Log) -> None:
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
    except (Error, OSError) as error:
        return str(error), ""
    except Exception as error:
        return f"an unexpected {type(error).__name__}", traceback.format_exc()
    return "it ended", ""


async def _tell(server: Endpoint, owner: str, reason: str, log: Log) -> bool:
    """The message's id keeps a restart of `up` from saying it again that day."""
    name = f"up-{date.today()}-{sha256(reason.encode(errors='replace')).hexdigest()[:16]}"
    text = f"I cannot run: {reason}\n\n`moothall up` keeps trying, and my requests wait."
    connection = Connection(server, log)
    try:
        with suppress(TimeoutError, Error):
            async with asyncio.timeout(_TELL_SECONDS):
                return await notices.say(connection, {"to": owner}, name, text, quiet=False)
        return False
    finally:
        await connection.close()
