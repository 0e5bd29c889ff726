"""Runners, agents and the server are killed at random, and each request has one stored answer."""

import asyncio
import os
import random
from collections import Counter

from tests.harness.people import People
from tests.harness.waiting import becomes
from tests.runner.runners import ACP, COMMAND, said_by

SEED = int(os.environ.get("KILLS_SEED", "2026"))
REQUESTS = 100
KILLS = ["runner"] * 12 + ["agent"] * 12 + ["server"] * 4


class Room:
    def __init__(self, installation, people, runners):
        self.installation, self.runners, self.port = installation, runners, people.nodes[0].port
        self.ann, *self.bots = people.team("ann", "one", "two", "three")
        self.kinds = dict(zip(self.bots, (COMMAND, COMMAND, ACP), strict=True))
        self.running = {bot: runners.launch(bot, *self.kinds[bot]) for bot in self.bots}

    async def kill(self, what, bot):
        if what == "server":
            self.installation.nodes[-1].kill()
            await asyncio.to_thread(self.installation.serve, "--port", str(self.port))
        elif what == "runner":
            await self.running[bot].logs("is listening")
            self.running[bot].kill()
            self.running[bot] = self.runners.launch(bot, *self.kinds[bot])
        else:
            self.running[bot].kill_agents()

    async def answered(self, group):
        said = [await said_by(bot, self.ann, group) for bot in self.bots]
        return Counter(
            (each["sender"], word)
            for messages in said
            for each in messages
            for word in each["content"]["text"].split()[1:]
        )


async def test_each_request_has_exactly_one_answer(install, backend, runners):
    dice, installation = random.Random(SEED), install(**backend())
    installation.serve()
    async with People(installation) as people:
        room = Room(installation, people, runners)
        group = await room.ann.create_group(*room.bots)
        kills = dict(zip(dice.sample(range(REQUESTS), len(KILLS)), KILLS, strict=True))
        asked = Counter()
        for number in range(REQUESTS):
            bot = dice.choice(room.bots)
            if number in kills:  # so that the kill meets this very request, at some stage
                await becomes(lambda: room.answered(group), asked)
            await room.ann.say(group, f"@{bot.handle} r{number}")
            asked[bot.handle, f"r{number}"] += 1
            await asyncio.sleep(dice.uniform(0, 0.08))  # about as long as a turn
            if number in kills:
                await room.kill(kills[number], bot)
        for bot in room.bots:
            await room.ann.say(group, f"@{bot.handle} last")
            asked[bot.handle, "last"] += 1
        await becomes(lambda: room.answered(group), asked)
