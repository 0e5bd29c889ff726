"""Two runners for each of three agents, on two nodes, while everything is killed and frozen."""

import asyncio
import os
import random
import signal
from collections import Counter
from contextlib import asynccontextmanager

from tests.faults import turn_checker
from tests.faults.site import Site
from tests.harness.people import People
from tests.harness.waiting import becomes
from tests.runner.runners import ACP, COMMAND

SEED = int(os.environ.get("KILLS_SEED", "2026"))
REQUESTS, BETWEEN_FAULTS = 300, 10
FAULTS = {
    "kill_runner": 6,
    "freeze_runner": 4,
    "kill_agent": 4,
    "freeze_agent": 2,
    "kill_node": 3,
    "freeze_node": 2,
    "kill_redis": 2,
    "freeze_redis": 1,
    "stop_turns": 6,
}
FROZEN_SECONDS = 3  # longer than a lease


class Game:
    def __init__(self, site, people, runners):
        self.site, self.runners, self.dice = site, runners, random.Random(SEED)
        self.ann, *self.bots = people.team("ann", "one", "two", "three")
        self.kinds = dict(zip(self.bots, (COMMAND, COMMAND, ACP), strict=True))
        self.running = {(bot, n): self.launch(bot, n) for bot in self.bots for n in (0, 1)}
        self.groups, self.asked, self.replies = [], {}, {}

    def launch(self, bot, number):
        there = bot.at(self.site.nodes[number])
        return self.runners.launch(there, *self.kinds[bot], name=f"-{number}")

    async def ask(self, bot, group):
        word = f"r{len(self.asked)}"
        sent = await self.ann.say(group, f"@{bot.handle} {word}")
        self.asked[word] = bot.handle, group, sent["seq"]

    async def collect(self):
        """Ann takes each reply, which deletes it under delete-after-fetch, and retracts some."""
        for message in (owed := await self.ann.sync()):
            if "turn_id" in message:
                self.replies[message["id"]] = message
                if self.dice.random() < 0.2:
                    await self.ann.retract(message)
        if owed:
            await self.ann.post("/messages/sync/ack", last_delivery_id=owed[-1]["delivery_id"])

    async def until_done(self):
        async with asyncio.timeout(120):
            while any([await bot.sync(wake="addressed") for bot in self.bots]):
                await self.collect()
                await asyncio.sleep(0.1)
        await self.collect()

    async def kill_runner(self, bot):
        for number in self.dice.choice([[0], [1], [0, 1]]):
            self.running[bot, number].kill()
            self.running[bot, number] = self.launch(bot, number)

    async def freeze_runner(self, bot):
        async with frozen(self.busiest(bot).process.pid):
            await asyncio.sleep(FROZEN_SECONDS)

    async def kill_agent(self, bot):
        for number in (0, 1):
            self.running[bot, number].kill_agents()

    async def freeze_agent(self, bot):
        runner = self.busiest(bot)
        runner.kill_agents(signal.SIGSTOP)
        await asyncio.sleep(FROZEN_SECONDS)
        runner.kill_agents(signal.SIGCONT)

    async def kill_node(self, _):
        node = self.dice.choice(self.site.nodes)
        node.kill()
        await self.site.replace(node)

    async def freeze_node(self, _):
        async with frozen(self.dice.choice(self.site.nodes).process.pid):
            await asyncio.sleep(FROZEN_SECONDS)

    async def kill_redis(self, _):
        self.site.redis.kill()
        await asyncio.to_thread(self.site.redis.start)

    async def freeze_redis(self, _):
        async with frozen(self.site.redis.process.pid):
            await asyncio.sleep(FROZEN_SECONDS)

    async def stop_turns(self, bot):
        """One of them never ends by itself, so there is always something to stop."""
        group = self.dice.choice(self.groups)
        sent = await self.ann.say(group, f"@{bot.handle} hang")

        async def has_begun():
            turns = await self.ann.get("/turns", conversation_id=group, agent=bot.handle, limit=1)
            return [(each["status"], each["through_seq"] >= sent["seq"]) for each in turns["data"]]

        await becomes(has_begun, [("running", True)])
        for turn in (await self.ann.get("/turns", status="running"))["data"]:
            response = await self.ann.request("POST", f"/turns/{turn['id']}/stop")
            assert response.status_code in (200, 409)

    def busiest(self, bot):
        return max((self.running[bot, n] for n in (0, 1)), key=lambda each: each.last_active)


@asynccontextmanager
async def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


async def test_each_request_is_answered_once_or_its_turn_says_why_not(tmp_path, runners):
    with Site.on("postgres", tmp_path) as site:
        async with People(site.installation, site.nodes) as people:
            people.http.headers["Connection"] = "close"  # or one could lead to a killed node
            game = Game(site, people, runners)
            game.groups = [
                await game.ann.create_group(*game.bots, message_expiry_seconds=seconds)
                for seconds in (None, 3600, 0)
            ]
            faults = list(Counter(FAULTS).elements())
            game.dice.shuffle(faults)
            assert len(faults) * BETWEEN_FAULTS == REQUESTS
            for fault in faults:
                for _ in range(BETWEEN_FAULTS):
                    bot = game.dice.choice(game.bots)
                    await game.ask(bot, game.dice.choice(game.groups))
                    await asyncio.sleep(game.dice.uniform(0, 0.1))  # about as long as a turn
                await getattr(game, fault)(bot)
                await game.collect()
            await game.until_done()
            turns = turn_checker.stored_turns(site.installation)
    assert list(turn_checker.problems(turns, game.replies.values())) == []
    answers = Counter(
        (each["sender"], word)
        for each in game.replies.values()
        for word in each["content"]["text"].split()
    )
    for word, (handle, group, seq) in game.asked.items():
        ended = turn_checker.covering(turns, handle, group, seq)
        statuses = [each.status for each in ended]
        assert answers[handle, word] == statuses.count("done") <= 1, (word, ended)
        assert statuses, word
        assert "done" in statuses or set(statuses) <= {"failed", "stopped"}
    reasons = Counter(each.end_reason for each in turns)
    assert reasons["stop_requested"] >= FAULTS["stop_turns"], reasons
    assert sum(answers[handle, word] for word, (handle, *_) in game.asked.items()) > REQUESTS / 2
