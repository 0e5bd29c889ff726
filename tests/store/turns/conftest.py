from types import SimpleNamespace

import pytest


@pytest.fixture
async def room(people):
    """Ann owns the bot and its pal. Ben is another person, and the stray is nobody's agent."""
    ann, bot, pal = people.team("ann", "bot", "pal")
    [ben], [stray] = people.team("ben"), people("stray")
    group = await ann.create_group(bot, pal, ben, stray)
    await bot.empty_inbox()
    return SimpleNamespace(ann=ann, bot=bot, pal=pal, ben=ben, stray=stray, group=group)
