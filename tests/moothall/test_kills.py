"""The manual's bot answers every request once, whatever is killed or cut."""

import asyncio
import random
import sys
from collections import Counter

import pytest

from tests.faults.site import Site
from tests.harness.manual import python_examples
from tests.harness.people import People, message_body
from tests.harness.waiting import becomes
from tests.harness.wire import Wire

REQUESTS, BATCH = 500, 25
FAULTS = ("kill_bot", "kill_node", "kill_both_nodes", "kill_redis", "go_silent")


def the_manuals_bot():
    """It notices silence sooner, and leaves unacknowledged a message that says so."""
    program = python_examples("docs/python.md")[1]
    skip = 'print("left", flush=True) if message.text == "leave" else await chat.ack(message)'
    for old, new in {"Client()": "Client(timeout=3)", "await chat.ack(message)": skip}.items():
        assert program.count(old) == 1
        program = program.replace(old, new)
    return program


class Game:
    def __init__(self, site, wire, people, seed):
        self.site, self.wire, self.random = site, wire, random.Random(seed)
        self.ann, self.bot = people("ann", "bot")
        self.requests, self.processes = [], []

    def start_bot(self):
        settings = {"MOOTHALL_URL": self.wire.url, "MOOTHALL_API_KEY": self.bot.key}
        command = [sys.executable, "-c", the_manuals_bot()]
        self.processes.append(self.site.installation.launch(command, **settings))

    async def ask(self, groups):
        group, text = self.random.choice([*groups, None]), f"@{self.bot.handle} go"
        body = message_body(group, text, to=None if group else self.bot.handle)
        sent = await self.ann.post("/messages", **body)
        self.requests.append((sent["conversation_id"], sent["seq"]))

    async def replies(self):
        """Ann acknowledges nothing, so she is owed every reply that was ever stored."""
        owed = await self.ann.sync()
        while page := await self.ann.sync(after=owed[-1]["delivery_id"]):
            owed += page
        return Counter((each["conversation_id"], each["reply_to_seq"]) for each in owed)

    async def until_it_is_answering(self):
        """So that the fault comes while the bot is at work."""
        count = len(self.wire.requests(b"POST /v1/messages")) + self.random.randint(1, BATCH // 2)
        async with asyncio.timeout(120):
            while len(self.wire.requests(b"POST /v1/messages")) < count:  # noqa: ASYNC110
                await asyncio.sleep(0.002)

    async def kill_bot(self):
        self.processes[-1].kill()
        self.start_bot()

    async def kill_node(self):
        node = self.random.choice(self.site.nodes)
        node.kill()
        await self.site.replace(node)

    async def kill_both_nodes(self):
        for node in self.site.nodes:
            node.kill()
        await asyncio.gather(*map(self.site.replace, list(self.site.nodes)))

    async def kill_redis(self):
        self.site.redis.kill()
        await asyncio.to_thread(self.site.redis.start)

    async def go_silent(self):
        self.wire.go_silent()


@pytest.mark.parametrize("seed", [1])
async def test_each_request_has_exactly_one_reply(tmp_path, seed):
    with Site.on("postgres", tmp_path) as site:
        async with Wire(*site.nodes) as wire, People(site.installation, site.nodes) as people:
            # A kept connection would lead to a node that has been killed since.
            people.http.headers["Connection"] = "close"
            game = Game(site, wire, people, seed)
            ann, bot = game.ann, game.bot
            groups = [
                await ann.create_group(bot, message_expiry_seconds=each) for each in (None, 0)
            ]
            await ann.say(groups[0], "leave")
            game.start_bot()
            faults = list(FAULTS) * (REQUESTS // BATCH // len(FAULTS))
            game.random.shuffle(faults)
            for fault in faults:
                answering = asyncio.create_task(game.until_it_is_answering())
                await asyncio.gather(*(game.ask(groups) for _ in range(BATCH)))
                await answering
                await getattr(game, fault)()

            await becomes(bot.owed_texts, ["leave"])
            assert await game.replies() == Counter(game.requests)
            assert len(set(game.requests)) == REQUESTS
            await game.kill_bot()

            async def left():
                return game.processes[-1].log.count("left")

            await becomes(left, 1)
            assert all(each.log.count("left") <= 1 for each in game.processes)
