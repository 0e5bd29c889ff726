"""Two people use the console at random. `CONSOLE_SEED=7 CONSOLE_STEPS=200` plays another game."""

import os
import random
from functools import partial

from tests.console import chat
from tests.console.tabs import only_in
from tests.harness.backends import on_one_store
from tests.harness.waiting import becomes

STEPS = int(os.environ.get("CONSOLE_STEPS", "24"))
ROOMS = ("North", "South")

# It shares nothing with the console's own idea of what has been seen.
WATCH_THE_SCREEN = f"""() => {{
    window.onScreen = new Set();
    const look = () => {{
        const room = document.querySelector("main h1")?.textContent;
        for (const seq of ({chat.ROWS_IN_VIEW})()) onScreen.add(room + " " + seq);
        requestAnimationFrame(look);
    }};
    look();
}}"""
MESSAGES = """() => [...document.querySelectorAll(".message[data-seq]")].map((row) => [
    Number(row.dataset.seq),
    [...row.querySelectorAll(".markdown, .edited")].map((each) => each.textContent),
])"""
LIST = ".list :is(strong, bdi, .badge)"


class Player:
    def __init__(self, agent, route, rooms, chance):
        self.agent, self.route, self.rooms, self.chance = agent, route, rooms, chance
        self.room, self.is_online, self.seen = ROOMS[0], True, set()
        self.drafts, self.sent = dict.fromkeys(ROOMS, ""), {name: [] for name in ROOMS}

    async def sit_down(self, tabs):
        self.tab = await tabs.open(self.agent, self.rooms[self.room], self.route.url)
        await self.tab.evaluate(WATCH_THE_SCREEN)
        await chat.is_loaded(self.tab)
        self.fresh = await tabs.blank()
        await self.fresh.goto(f"{self.agent.url}/#key={self.agent.key}&watch")

    def moves(self):
        anywhere = [self.type, self.send, self.send, self.reply, self.scroll]
        if not self.is_online:
            return [*anywhere, *[self.come_back] * 3]
        return [*anywhere, self.edit, self.switch, self.reload, self.go_offline, self.lose_answer]

    async def type(self):
        await self.tab.focus(chat.BOX)
        await self.tab.press("Control+End")
        await self.tab.type(word := f"w{self.chance.randrange(10**6)}.")
        self.drafts[self.room] += word

    async def send(self):
        await self.type()
        await chat.send(self.tab)
        self.sent[self.room].append(self.drafts[self.room])
        self.drafts[self.room] = ""

    async def reply(self):
        seqs = (await chat.seqs_in_view(self.tab))[3:-3]
        if held := [seq for seq, _ in await self.tab.evaluate(MESSAGES) if seq in seqs]:
            await chat.reply_to(self.tab, {"seq": self.chance.choice(held)})
        await self.send()

    async def edit(self):
        sent = self.sent[self.room]
        held = [each for each in await self.tab.evaluate(MESSAGES) if each[1][0] in sent]
        if not held:
            await self.send()
            return
        seq, (text, *_) = self.chance.choice(held)
        await chat.choose(self.tab, {"seq": seq}, "Edit")
        await self.tab.wait_for(".editor textarea:focus")
        await self.tab.press("End")
        await self.tab.type("e")
        await self.tab.click(".editor button", "Save")
        sent[sent.index(text)] += "e"

    async def scroll(self):
        await self.tab.wheel(chat.LOG, self.chance.choice([-300, -60, 60, 300, 300]))

    async def switch(self):
        [self.room] = set(ROOMS) - {self.room}
        await chat.switch_to(self.tab, self.room)

    async def reload(self):
        await self.note_what_was_seen()
        await self.tab.reload()
        await self.tab.evaluate(WATCH_THE_SCREEN)
        await chat.is_loaded(self.tab)

    async def go_offline(self):
        self.route.offline()
        self.is_online = False

    async def come_back(self):
        self.route.online()
        self.is_online = True

    async def lose_answer(self):
        lost = self.route.lose_answer("POST", "/messages$")
        await self.send()
        await lost.reached()

    async def note_what_was_seen(self):
        self.seen.update(await self.tab.evaluate("() => [...onScreen]"))

    async def has_lost_nothing(self):
        await becomes(partial(chat.written, self.tab), self.drafts[self.room])
        for name in ROOMS:
            await becomes(partial(self._own_texts, name), self.sent[name])

    async def _own_texts(self, name):
        history = await self.agent.history(self.rooms[name])
        own = [e for e in history if e["sender"] == self.agent.handle and e["type"] == "text"]
        waiting = await self.tab.texts(".unsent .markdown") if not self.is_online else []
        return [each["content"]["text"] for each in own] + waiting * (name == self.room)

    async def has_marked_only_what_was_seen(self):
        for name, room in self.rooms.items():
            history = await self.agent.history(room)
            unread = (await self.agent.get(f"/conversations/{room}/context"))["unread"]
            await self.note_what_was_seen()
            read = [each for each in history if each["seq"] < (unread["oldest_seq"] or 10**9)]
            theirs = {f"{name} {e['seq']}" for e in read if e["sender"] != self.agent.handle}
            assert theirs <= self.seen

    async def agrees_with_a_fresh_page(self):
        await self.fresh.goto(f"{self.agent.url}/#/c/{self.rooms[self.room]}/{10**9}")
        await self.fresh.reload()
        await chat.is_loaded(self.fresh)
        await becomes(self._differences, {})

    async def _differences(self):
        mine, fresh = [dict(await tab.evaluate(MESSAGES)) for tab in (self.tab, self.fresh)]
        lists = [await tab.texts(LIST) for tab in (self.tab, self.fresh)]
        start = max(min(mine), min(fresh))
        end = max(mine) if await self.tab.texts(".floating > button") else max(fresh)
        pairs = {seq: [mine.get(seq), fresh.get(seq)] for seq in range(start, end + 1)}
        return {key: both for key, both in (pairs | {"list": lists}).items() if both[0] != both[1]}


@on_one_store
@only_in("chromium", "phone")
async def test_two_people_at_random(tabs, way, network, people):
    chance = random.Random(os.environ.get("CONSOLE_SEED", "") + way)
    [ann], [ben], [crier] = people.team("ann"), people.team("ben"), people.team("crier")
    rooms = {name: await crier.create_group(ann, ben, name=name) for name in ROOMS}
    for room, count in zip(rooms.values(), (35, 90), strict=True):
        await chat.chatter(crier, room, count)
    players = [Player(each, await network.to(each), rooms, chance) for each in (ann, ben)]
    for player in players:
        await player.sit_down(tabs)
    for _ in range(STEPS):
        move = chance.choice(chance.choice(players).moves())
        print(move.__self__.agent.handle, move.__name__)
        await move()
        for player in players:
            await player.has_lost_nothing()
        for player in players:
            if player.is_online:
                await player.agrees_with_a_fresh_page()
            await player.has_marked_only_what_was_seen()
