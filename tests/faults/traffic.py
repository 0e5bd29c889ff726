"""Steady sends, corrections, joins, removals, revocations and runners' turns in two groups."""

import asyncio
import itertools
import json
import random
import time
from contextlib import asynccontextmanager, suppress

from store.tables import messages
from tests.faults import checker, turn_checker
from tests.faults.checker import Record, Send
from tests.faults.retrying import Retrying
from tests.faults.revoking import revoke_a_key
from tests.faults.witness import (
    ACKING,
    BREAKS,
    GIVE_UP_SECONDS,
    KINDS,
    NEVER_ACKING,
    OBSERVING,
    SYNC,
    Witness,
)
from tests.harness.people import message_body
from tests.harness.waiting import becomes
from tests.runner.runners import COMMAND, Runners

SENDERS, VISITORS = 4, 4
# With the admin, a runner, a sync loop, a socket that never acknowledges, and one resident.
SMALLEST_GROUP = SENDERS + VISITORS + 5
CORRECTED = 10  # every tenth send
SLOW_PAUSE = 1  # the most seconds between two requests to a runner, or two revocations


class Traffic:
    def __init__(self, people, seed, pause=0.3, group_size=SMALLEST_GROUP, at_once=1):
        """`pause` is the most seconds that a sender rests, and `at_once` its sends under way."""
        self.people, self.record = people, Record()
        self.calls = Retrying(people.nodes, self.record.statuses)
        self._dice = random.Random(seed)
        self._admin, *self._bots = people.team("admin", "bot-a", "bot-b")
        self._senders, self._visitors = people.many(SENDERS), people.many(VISITORS)
        self.groups, self._home = [], {}  # by handle, the groups of those who never leave
        self._latest = {}  # by group, the id of the send that was answered last
        self._pause, self._crowd = pause, group_size - SMALLEST_GROUP
        self._at_once, self._answered, self._stopping = at_once, 0, False

    @property
    def changes(self):
        return self.record.changes.total()

    @property
    def deliveries(self):
        """A message that came twice to one listener counts once."""
        return sum(len(witness.ids) for witness in self.record.witnesses)

    @asynccontextmanager
    async def flowing(self):
        """At the end of the block, everyone is in for good and has had time to hear it all."""
        await self._set_up()
        async with asyncio.TaskGroup() as tasks:
            listening = [tasks.create_task(each.listen()) for each in self.record.witnesses]
            acting = [tasks.create_task(each) for each in self._actors()]
            await self.progress()
            yield self
            self._stopping = True
            await asyncio.wait(acting)
            with suppress(AssertionError):  # the checker will say what is missing
                await becomes(self._unhandled_requests, [])
            for group in self.groups:  # nothing later would show that these were lost
                await self._send(0, self._admin, group)
            with suppress(AssertionError):
                await self._heard_by(self.record.witnesses)
            for task in listening:
                task.cancel()

    async def progress(self):
        """Wait for more sends to be answered, and for a change of members."""
        wanted = self._answered + 10 * self._at_once, self.changes + 1

        async def got_further():
            return self._answered >= wanted[0] and self.changes >= wanted[1]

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
        turns = turn_checker.stored_turns(self.people.installation)
        replies = [
            {"id": each.id, "seq": each.seq, "turn_id": context["turn_id"]}
            for each in log
            if "turn_id" in (context := json.loads(each.context))
        ]
        return [*checker.problems(self.record, log), *turn_checker.problems(turns, replies)]

    async def _set_up(self):
        runners = self.people.enter_context(Runners(self.people.installation.directory))
        for bot in self._bots:
            for name, node in (("-near", self.people.nodes[0]), ("-far", self.people.nodes[-1])):
                runners.launch(bot.at(node), *COMMAND, name=name)
            resident, poller, silent = self.people("resident", "sync", "never-acking")
            crowd = self.people.many(self._crowd) if self._crowd else []
            for member in crowd:
                await self._watch(member, [ACKING, OBSERVING, OBSERVING], is_raw=True)
            await self._watch(resident, KINDS)
            await self._watch(poller, [SYNC])
            await self._watch(silent, [NEVER_ACKING], is_raw=bool(crowd))
            staying = [*crowd, resident, poller, silent]
            self.groups.append(await self._admin.create_group(*self._senders, bot, *staying))
            self._home |= {each.handle: self.groups[-1:] for each in staying}
        for number, visitor in enumerate(self._visitors):
            await self._watch(visitor, KINDS, hang_up_after=23 if number < 2 else None)
            await visitor.trust(self._admin)

    async def _watch(self, member, kinds, **options):
        for kind in kinds:
            witness = Witness(member, kind, self._dice.randrange(len(self.people.nodes)), **options)
            await witness.connect()
            self.people.push_async_callback(witness.close)
            self.record.witnesses.append(witness)

    def _actors(self):
        yield from itertools.starmap(self._talk, enumerate(self._senders * self._at_once))
        yield from itertools.starmap(self._visit, enumerate(self._visitors))
        yield self._ask_runners()
        yield self._revoke_keys()
        yield self._type()

    async def _rounds(self, pause):
        """Yields dice until the traffic stops, and rests in between."""
        dice = random.Random(self._dice.random())
        while not self._stopping:
            yield dice
            await asyncio.sleep(dice.random() * pause)

    async def _talk(self, number, sender):
        async for dice in self._rounds(self._pause):
            is_corrected = len(self.record.sends) % CORRECTED == 0
            send = await self._send(number, sender, dice.choice(self.groups))
            if is_corrected:
                await self._correct(number + 1, sender, send, is_edit=dice.random() < 0.7)

    async def _send(self, number, sender, group, text=None):
        body = message_body(group, text or f"send {len(self.record.sends)}")
        send = Send(body["content"]["text"], time.monotonic())
        self.record.sends[body["client_msg_id"]] = send
        send.answer = await self.calls.call(number, sender, "POST", "/messages", body)
        send.answered, self._latest[group] = time.monotonic(), send.answer["id"]
        self._answered += 1
        return send

    async def _correct(self, number, sender, send, is_edit):
        path = f"/messages/{send.answer['id']}"
        send.correction = f"{send.text}, edited" if is_edit else "[retracted]"
        edit, retraction = (
            ("PATCH", path, {"content": send.correction}),
            ("POST", f"{path}/retract"),
        )
        await self.calls.change(number, sender, *(edit if is_edit else retraction))
        send.corrected = time.monotonic()

    async def _ask_runners(self):
        async for dice in self._rounds(SLOW_PAUSE):
            bot, group = dice.choice([*zip(self._bots, self.groups, strict=True)])
            word = f"r{len(self.record.requests)}"
            self.record.requests[group, word] += 1
            await self._send(0, self._admin, group, f"@{bot.handle} {word}")

    async def _unhandled_requests(self):
        path = "/messages/sync?wake=addressed&limit=1"
        return [each for bot in self._bots for each in await self.calls.call(0, bot, "GET", path)]

    async def _revoke_keys(self):
        async for dice in self._rounds(SLOW_PAUSE):
            if revocation := await revoke_a_key(self.calls, dice.randrange(6), self._senders[0]):
                self.record.revocations.append(revocation)

    async def _type(self):
        """So that listeners can tell when they are live."""
        async for dice in self._rounds(SLOW_PAUSE * (2 if self._crowd else 0.2)):
            with suppress(*BREAKS):
                async with asyncio.timeout(GIVE_UP_SECONDS):
                    socket = await self._admin.at(dice.choice(self.people.nodes)).socket(
                        observe=True
                    )
                    for group in self.groups:
                        await socket.send(type="typing.start", payload={"conversation_id": group})
                    await socket.handled()
                    await socket.close()

    async def _visit(self, number, visitor):
        inside = set()
        async for dice in self._rounds(max(3 * self._pause, 0.3)):
            group = dice.choice(self.groups)
            await (self._remove if group in inside else self._add)(number, visitor, group)
            inside ^= {group}
        for group in set(self.groups) - inside:
            await self._add(number, visitor, group)

    async def _add(self, number, visitor, group):
        handle, joins = visitor.handle, (group, visitor.handle, "member_joined")
        members, history = f"/groups/{group}/members", f"/messages/{group}?after_seq=0"
        await self.calls.change(number, self._admin, "POST", members, {"handle": handle})
        seen = await self.calls.call(number + 1, visitor, "GET", history)
        self.record.histories.append((group, handle, self.record.changes[joins], seen))
        self.record.changes[joins] += 1

    async def _remove(self, number, visitor, group):
        path = f"/groups/{group}/members/{visitor.handle}"
        await self.calls.change(number, self._admin, "DELETE", path)
        self.record.changes[group, visitor.handle, "member_removed"] += 1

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
