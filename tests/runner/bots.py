"""`moothall.Bot`, served in the test's own process."""

import asyncio

import pytest

import moothall
from tests.runner.runners import eventually


class Running:
    def __init__(self, agent, handler, url=None, on_reset=None, **options):
        self.lines, self.turns = [], []
        bot = moothall.Bot(url or agent.listen_url, agent.key, log=self.lines.append, **options)
        bot.on_turn(self._noting(handler) if asyncio.iscoroutinefunction(handler) else handler)
        bot.on_reset(on_reset)
        self.task = asyncio.create_task(bot.serve())

    def _noting(self, handler):
        async def noting(turn):
            self.turns.append(turn)
            return await handler(turn)

        return noting

    async def logs(self, text):
        await eventually(lambda: self.task.done() or text in "\n".join(self.lines), text)
        assert not self.task.done(), self.task

    async def has_turns(self, count):
        await eventually(lambda: len(self.turns) >= count, f"{count} turns")
        return self.turns[count - 1]

    async def stop(self):
        self.task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await self.task


async def echo(turn):
    return "re: " + " ".join(each.text.split()[-1] for each in turn.requests)
