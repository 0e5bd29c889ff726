"""Steady sends, joins and removals in two groups, by clients that retry as the docs advise."""

import asyncio
import itertools
import random
import time
import uuid
from contextlib import asynccontextmanager, suppress

import httpx

from store.tables import messages
from tests.faults import checker
from tests.faults.checker import Record, Send
from tests.faults.witness import GIVE_UP_SECONDS, KINDS, RETRY_SECONDS, Witness
from tests.harness.people import message_body
from tests.harness.waiting import becomes

SENDERS, VISITORS = 4, 4


class Traffic:
    def __init__(self, people, seed, pause=0.3):
        """`pause` is the most seconds that a sender rests between sends."""
        self.people, self.record = people, Record()
        self.only_through = None  # a node, while the others are to get no calls
        self._dice = random.Random(seed)
        self._admin, *self._residents = people("admin", "resident-a", "resident-b")
        self._senders, self._visitors = people.many(SENDERS), people.many(VISITORS)
        self._latest = {}  # by group, the id of the send that was answered last
        self._pause, self._stopping = pause, False

    @property
    def changes(self):
        return self.record.changes.total()

    @asynccontextmanager
    async def flowing(self):
        """At the end of the block, everyone is in for good and has had time to hear it all."""
        await self._set_up()
        async with asyncio.TaskGroup() as tasks:
            listening = [tasks.create_task(each.listen()) for each in self.record.witnesses]
            talking = [tasks.create_task(self._talk(*each)) for each in enumerate(self._senders)]
            talking += [tasks.create_task(self._visit(*each)) for each in enumerate(self._visitors)]
            await self.progress()
            yield self
            self._stopping = True
            await asyncio.wait(talking)
            for group in self.groups:  # nothing later would show that these were lost
                await self._send(0, self._admin, group)
            with suppress(AssertionError):  # the checker will say what is missing
                await self._heard_by(self.record.witnesses)
            for task in listening:
                task.cancel()

    async def progress(self):
        """Wait for more sends to be answered, and for a change of members."""
        wanted = self._answered() + 10, self.changes + 1

        async def got_further():
            return self._answered() >= wanted[0] and self.changes >= wanted[1]

        await becomes(got_further, True)

    async def delivery(self):
        """Wait for the members who never leave to get what has been answered so far."""
        await self._heard_by([each for each in self.record.witnesses if self.is_resident(each)])

    async def refusal(self):
        before = self.record.statuses[503]

        async def refused():
            return self.record.statuses[503] > before

        await becomes(refused, True)

    def is_resident(self, witness):
        return witness.handle in self._home

    def problems(self):
        ours = messages.select().where(messages.c.conversation_id.in_(self.groups))
        with self.people.installation.database.snapshot() as db:
            log = db.exec(ours.order_by(messages.c.position)).all()
        return list(checker.problems(self.record, log))

    async def _set_up(self):
        members = [*self._residents, *self._visitors]
        for number, (member, kind) in enumerate(itertools.product(members, KINDS)):
            hang_up_after = 23 if member in self._visitors[:2] else None
            self.record.witnesses.append(Witness(member, kind, number, hang_up_after))
            await self.record.witnesses[-1].connect()
        for visitor in self._visitors:
            await visitor.trust(self._admin)
        self.groups = [await self._admin.create_group(*self._senders, r) for r in self._residents]
        self._home = {r.handle: [g] for r, g in zip(self._residents, self.groups, strict=True)}

    async def _talk(self, number, sender):
        dice = random.Random(self._dice.random())
        while not self._stopping:
            await self._send(number, sender, dice.choice(self.groups))
            await asyncio.sleep(dice.random() * self._pause)

    async def _send(self, number, sender, group):
        body = message_body(group, f"send {len(self.record.sends)}")
        send = Send(body["content"]["text"], time.monotonic())
        self.record.sends[body["client_msg_id"]] = send
        send.answer = await self._insist(number, sender, "POST", "/messages", body)
        send.answered, self._latest[group] = time.monotonic(), send.answer["id"]

    async def _visit(self, number, visitor):
        dice, inside = random.Random(self._dice.random()), set()
        while not self._stopping:
            group = dice.choice(self.groups)
            await (self._remove if group in inside else self._add)(number, visitor, group)
            inside ^= {group}
            await asyncio.sleep(dice.random() * 3 * self._pause)
        for group in set(self.groups) - inside:
            await self._add(number, visitor, group)

    async def _add(self, number, visitor, group):
        handle, joins = visitor.handle, (group, visitor.handle, "member_joined")
        await self._change(number, "POST", f"/groups/{group}/members", {"handle": handle})
        history = await self._insist(number + 1, visitor, "GET", f"/messages/{group}?after_seq=0")
        self.record.histories.append((group, handle, self.record.changes[joins], history))
        self.record.changes[joins] += 1

    async def _remove(self, number, visitor, group):
        await self._change(number, "DELETE", f"/groups/{group}/members/{visitor.handle}")
        self.record.changes[group, visitor.handle, "member_removed"] += 1

    async def _change(self, number, method, path, body=None):
        """With a key, an attempt that a frozen node takes up much later does nothing."""
        once = {"Idempotency-Key": uuid.uuid4().hex}
        await self._insist(number, self._admin, method, path, body, once)

    async def _insist(self, number, agent, *request):
        """Starts at the caller's own node, and goes on to the next until one answers."""
        for attempt in itertools.count(number):
            node = self.only_through or self.people.nodes[attempt % len(self.people.nodes)]
            with suppress(httpx.TransportError):
                response = await agent.at(node).request(*request, timeout=GIVE_UP_SECONDS * 3)
                self.record.statuses[response.status_code] += 1
                if response.is_success or response.json()["code"] == "ANSWER_LOST":
                    return response.json()
                assert response.status_code == 503, (request, response.text)
                assert response.headers["retry-after"]
            await asyncio.sleep(RETRY_SECONDS)
        return None

    def _answered(self):
        return sum(send.answer is not None for send in self.record.sends.values())

    async def _heard_by(self, witnesses):
        latest = dict(self._latest)

        async def lacking():
            return [
                str(witness)
                for witness in witnesses
                for group in self._home.get(witness.handle, latest)
                if group in latest and latest[group] not in witness.ids
            ]

        await becomes(lacking, [])
