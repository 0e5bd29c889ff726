"""An agent as a bot's handler."""

import asyncio

from moothall._client.errors import Error, Refused
from moothall._runner.agents import prompt
from moothall._runner.agents.agent import Agent, FinalFailure
from moothall._runner.agents.chat import TurnChat
from moothall._runner.agents.events import TurnEvents
from moothall._runner.agents.options import Options
from moothall._runner.log import Log
from moothall._runner.turn import CannotWork, Turn, TurnFailed

RETRY_SECONDS = (0.5, 2)  # before the second try and the third


async def take(agent: Agent, options: Options, turn: Turn) -> str:
    brief = turn._brief
    told = await prompt.as_json(brief.connection, brief.me, brief.batch, brief.group, brief.quoted)
    if options.instructions:
        told["instructions"] = options.instructions
    events = TurnEvents(turn, told, TurnChat(brief, told))
    return await try_a_few_times(agent, options, events, brief.connection.log)


async def try_a_few_times(agent: Agent, options: Options, events: TurnEvents, log: Log) -> str:
    try:
        for pause in RETRY_SECONDS:
            try:
                return await _try_once(agent, options, events)
            except FinalFailure:
                raise
            except TurnFailed as failure:
                events.note(f"Trying again, since {failure}", failure.detail or None)
                if options.verbose:
                    log(f"{failure}; trying again")
                await asyncio.sleep(pause)
        return await _try_once(agent, options, events)
    finally:
        events.close()


async def _try_once(agent: Agent, options: Options, events: TurnEvents) -> str:
    events.start_over()
    try:
        async with events.time_limit.of(options.turn_seconds):
            await agent.take(events)
    except TimeoutError:
        raise FinalFailure(f"the turn took longer than {options.turn_seconds:g} seconds") from None
    except Refused as refusal:  # as when the agent has just been removed from the group
        raise FinalFailure("the server refused a request", refusal) from None
    except Error as error:
        raise CannotWork(str(error)) from None
    return events.take_reply()
