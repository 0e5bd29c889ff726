from contextlib import AsyncExitStack

import pytest

from tests.runner.bots import Running
from tests.runner.runners import Runners, Talk


@pytest.fixture
def runners(tmp_path):
    with Runners(tmp_path) as runners:
        yield runners


@pytest.fixture
async def team(people):
    """Ann is a person who owns the bot, and both are in the group."""
    ann, bot = people.team("ann", "bot")
    return ann, bot, await ann.create_group(bot, name="Night shift")


@pytest.fixture
async def talk(team):
    return await Talk.start(*team)


@pytest.fixture
async def start():
    async with AsyncExitStack() as bots:

        async def start(*arguments, **options):
            running = Running(*arguments, **options)
            bots.push_async_callback(running.stop)
            await running.logs("is listening")
            return running

        yield start
