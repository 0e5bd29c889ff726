"""`moothall run` as a `Bot`."""

from collections.abc import Container
from dataclasses import replace
from functools import partial

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Error
from moothall._runner.agents import handler, process
from moothall._runner.agents.agent import Agent
from moothall._runner.agents.command import CommandAgent
from moothall._runner.agents.options import Options
from moothall._runner.bot import Bot
from moothall._runner.connection import Connection
from moothall._runner.log import Log


async def serve(server: Endpoint, options: Options, log: Log) -> None:
    """Until it is cancelled."""
    try:  # by name, so that the agent finds the directory if that is removed and made again
        options = replace(options, directory=options.where)
    except FileNotFoundError:
        raise Error("the working directory has been removed; change to it again") from None
    process.locate(options.command[0], options.directory, options.environment)
    agent, commands = await _agent(server, options, log)
    bot = Bot(
        server.url,
        server.key,
        allow=options.allowed,
        allow_anyone=options.allows_anyone,
        wake="all" if options.wakes_for_all else "addressed",
        approvers=options.approvers,
        approval_timeout=options.approval_seconds,
        max_turns=options.max_turns,
        lease_seconds=options.lease_seconds,
        log=log,
    )
    bot._settings = replace(bot._settings, commands=commands, on_stop=agent.end_jobs)
    bot.on_turn(partial(handler.take, agent, options))
    bot.on_reset(agent.end_session)
    try:
        await bot.serve()
    finally:
        await agent.close()


async def _agent(
    server: Endpoint, options: Options, log: Log
) -> tuple[Agent, Container[str] | None]:
    """With the names of its slash commands."""
    if not options.acp:
        return CommandAgent(options), None
    from moothall._runner.agents.acp.agent import AcpAgent  # its package takes a second to load

    connection = Connection(server, log)
    try:
        handle = (await connection.call("GET", "/agents/me"))["handle"]
    finally:
        await connection.close()
    agent = AcpAgent(server, options, handle, log)
    return agent, agent.commands
