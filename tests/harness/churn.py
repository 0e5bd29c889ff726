"""Members come and go on two nodes under steady sends. What each one saw is then checked."""

import asyncio
import random
from dataclasses import dataclass, field

from tests.harness.people import event_of


@dataclass
class Witness:
    """One connection of a member, and every message that it got."""

    agent: object
    transport: str
    reconnects: bool
    heard: list = field(default_factory=list)

    async def connect(self, cursor=None):
        if self.transport == "sse":
            self.listener = await self.agent.stream(cursor)
        else:
            start = {"observe": True, "cursor": cursor} if cursor else {}
            self.listener = await self.agent.socket(**start)

    async def listen_until(self, last_text):
        while not self.heard or self.heard[-1]["content"].get("text") != last_text:
            if self.reconnects and len(self.heard) % 7 == 6:
                await self.listener.close()
                await self.connect(self.heard[-1]["delivery_id"])
            self.heard.append(await self.listener.message())


class Churn:
    MEMBERS = 8

    def __init__(self, people, stays):
        """Each member joins, and is removed, `stays` times before joining for good."""
        self.nodes, self.stays = people.nodes, stays
        self.admin, *self.senders = people("admin", "sender-a", "sender-b")
        self.members = people.many(self.MEMBERS)
        self.answered, self.histories = [], []
        self.changes = 0
        self._progress = asyncio.Condition()

    async def run(self, meanwhile=None):
        self.group = await self.admin.create_group(*self.senders)
        self.witnesses = [
            Witness(member.at(self.nodes[(n + offset) % 2]), transport, reconnects=n % 4 == 3)
            for n, member in enumerate(self.members)
            for offset, transport in enumerate(("websocket", "sse"))
        ]
        for witness in self.witnesses:
            await witness.connect()
        listening = asyncio.gather(*(each.listen_until("last") for each in self.witnesses))
        pairs = zip(self.senders, self.nodes, strict=True)
        sending = asyncio.gather(*(self._send(sender.at(node)) for sender, node in pairs))
        try:
            visits = [self._come_and_go(each, seed) for seed, each in enumerate(self.members)]
            await asyncio.gather(*visits, *([meanwhile()] if meanwhile else []))
            self._sending = False
            await sending
            self.answered.append(await self.admin.say(self.group, "last"))
            await listening
        finally:
            listening.cancel()
            sending.cancel()

    async def after_changes(self, count):
        async with self._progress:
            await self._progress.wait_for(lambda: self.changes >= count)

    async def check(self):
        log = await self.admin.history(self.group)
        assert [message["seq"] for message in log] == list(range(1, len(log) + 1))
        said = [message["id"] for message in log if message["type"] == "text"]
        assert sorted(said) == sorted(message["id"] for message in self.answered)
        for witness in self.witnesses:
            _check_heard(witness, _stays(log, witness.agent.handle))
        for member, stay_number, history in self.histories:
            stay = _stays(log, member.handle)[stay_number]
            assert history, "an empty history"
            assert _numbered(history) == stay[: len(history)], "a wrong history"
        for member in self.members:
            history = await member.history(self.group)
            assert _numbered(history) == _stays(log, member.handle)[-1], "a wrong history"

    async def _send(self, sender):
        self._sending = True
        while self._sending:
            self.answered.append(await sender.say(self.group, "chatter"))

    async def _come_and_go(self, member, seed):
        pick = random.Random(seed).choice
        for stay_number in range(self.stays):
            await self.admin.at(pick(self.nodes)).add(self.group, member)
            history = await member.at(pick(self.nodes)).get(f"/messages/{self.group}", after_seq=0)
            self.histories.append((member, stay_number, history))
            await self.admin.at(pick(self.nodes)).remove(self.group, member)
            async with self._progress:
                self.changes += 2
                self._progress.notify_all()
        await self.admin.add(self.group, member)


def _numbered(messages):
    return [(message["member_seq"], message["id"]) for message in messages]


def _stays(log, handle):
    """What each of an agent's memberships holds, worked out from the group's own announcements."""
    stays, inside = [], False
    for message in log:
        about_them = event_of(message) and message["content"]["data"]["agent_handle"] == handle
        if about_them and event_of(message) == "member_joined":
            stays.append([])
            inside = True
        if inside:
            stays[-1].append((len(stays[-1]) + 1, message["id"]))
        if about_them and event_of(message) == "member_removed":
            inside = False
    return stays


def _check_heard(witness, stays):
    heard = _numbered(witness.heard)
    expected = []
    for stay in stays[:-1]:
        if witness.reconnects:
            # Whatever it had not yet read at its removal is gone, but never the notice.
            length = len(set(stay[:-1]) & set(heard))
            stay = [*stay[:length], stay[-1]]
        expected += stay
    assert heard == expected + stays[-1], f"a wrong {witness.transport}"
