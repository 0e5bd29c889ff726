"""`moothall run` as a `Bot`."""

import shutil
from functools import partial

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error
from moothall._runner.agents import handler
from moothall._runner.agents.agent import Agent, CommandAgent
from moothall._runner.agents.options import Options
from moothall._runner.bot import Bot
from moothall._runner.log import Log


async def serve(server: Endpoint, options: Options, log: Log) -> None:
    """Until it is cancelled."""
    program = options.command[0]
    found = str(options.directory / program) if options.directory and "/" in program else program
    if shutil.which(found, path=(options.environment or {}).get("PATH")) is None:
        raise Error(f"cannot run {program}: install it, or give the path of an executable file")
    agent = _agent(server, options)
    bot = Bot(
        server.url,
        server.key,
        allow=options.allowed,
        allow_anyone=options.allows_anyone,
        wake="all" if options.wakes_for_all else "addressed",
        approval_timeout=options.approval_seconds,
        max_turns=options.max_turns,
        lease_seconds=options.lease_seconds,
        log=log,
    )
    bot.on_turn(partial(handler.take, agent, options))
    bot.on_reset(agent.end_session)
    try:
        await bot.serve()
    finally:
        await agent.close()


def _agent(server: Endpoint, options: Options) -> Agent:
    if not options.acp:
        return CommandAgent(options)
    from moothall._runner.agents.acp_agent import AcpAgent  # its package takes a second to load

    return AcpAgent(server, options)
