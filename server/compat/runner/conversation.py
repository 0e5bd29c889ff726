"""A conversation that is made from a `Shared`."""

import asyncio

from moothall._runner import conversation
from moothall._runner.agents import handler, prompt
from moothall._runner.settings import Settings
from moothall._runner.turn import Turn
from moothall._runner.worker import Worker
from server.compat.runner.turns import Events, Shared


class Conversation(conversation.Conversation):
    def __init__(self, conversation_id: str, shared: Shared, tasks: asyncio.TaskGroup) -> None:
        async def reset(conversation_id: str) -> bool:
            await shared.agent.end_session(conversation_id)
            return True

        parts = shared.connection, shared.me, worker_of(shared), tasks, reset
        super().__init__(conversation_id, *parts)


def worker_of(shared: Shared) -> Worker:
    async def take(turn: Turn) -> str:
        brief, log = turn._brief, shared.connection.log
        told = await prompt.as_json(shared.connection, shared.me, brief.batch, brief.group)
        events = Events(turn, told, shared, brief.group)
        return await handler.try_a_few_times(shared.agent, shared.options, events, log)

    settings = Settings(max_turns=shared.options.max_turns)
    worker = Worker(shared.connection, shared.me, settings, take)
    worker.slots, worker.presence = shared.slots, shared.presence
    return worker
