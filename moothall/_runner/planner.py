"""What one conversation's owed messages call for next: a turn, a command, or nothing."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner import batches, notices
from moothall._runner.audience import Audience, Meaning
from moothall._runner.batches import MAX_CONTEXT, Batch, Item
from moothall._runner.connection import Connection
from moothall._runner.history import History, Reading
from moothall._runner.owed import Owed
from moothall._runner.replies import Reply
from moothall._runner.worker import Worker

OnReset = Callable[[str], Awaitable[bool]]  # whether it worked

FRESH_SESSION = "I have started a fresh session."
_NO_FRESH_SESSION = "I could not start a fresh session."


@dataclass
class Job:
    """A turn that is to be taken."""

    batch: Batch
    reading: Reading
    through_seq: int  # what is dealt with once it has ended
    follows: str | None = None
    reply: Reply | None = None  # if it only posts this


class Planner:
    def __init__(
        self,
        conversation_id: str,
        connection: Connection,
        me: Audience,
        worker: Worker,
        on_reset: OnReset,
    ) -> None:
        self.id = conversation_id
        self.history, self.owed = History(conversation_id, connection, me), Owed()
        self.stopped_at = 0  # the seq of the last /stop
        self.has_more = False  # whether to ask again, after no job
        self._connection, self._me, self._worker, self._on_reset = connection, me, worker, on_reset
        self._told: Recent[str, None] = Recent(1000)  # the notices to those who are not heard

    async def next_job(self) -> Job | None:
        """Or None, after dealing with messages that need no turn."""
        self.has_more = False
        if (first := self.owed.first) is None:
            return None
        latest, reading = self.owed.latest, await self.history.read(first)
        reading.items = [
            each if each.seq in self.owed else Item(each.message, Meaning.NOTHING)
            for each in reading.items
            if each.seq <= self.owed.latest
        ]
        await self._tell_the_unheard(reading.items)
        if reading.group and reading.group["encryption"] != "none":
            if any(each.meaning is Meaning.REQUEST for each in reading.items):
                self._connection.log(f"[{self.history.name}] no turn in an encrypted group")
            reading.items = [Item(each.message, Meaning.NOTHING) for each in reading.items]
        return await self._job_in(reading, first, latest)

    async def _job_in(self, reading: Reading, first: int, latest: int) -> Job | None:
        items = reading.items
        stopped_at = max(self.stopped_at, *(e.seq for e in items if e.meaning is Meaning.STOP), 0)
        done = max(self.history.marked_through, stopped_at)
        steering = (Meaning.NEW_SESSION, Meaning.RETRY)
        command = next((each for each in items if each.meaning in steering), None)
        items = [each for each in items if command is None or each.seq <= command.seq]
        if done >= first:
            if stopped_at >= first:
                await self._worker.stop(self.id, stopped_at)
            is_cut = items and (command or reading.has_more)
            through = min(done, items[-1].seq) if is_cut else done
        elif batch := batches.first_batch(items, self._me.is_agents_command):
            return Job(batch, reading, batch.through_seq)
        elif command is None:
            await self._drop_old_context(reading, latest)
            return None
        elif command.meaning is Meaning.RETRY and (job := await self._retry(command)):
            return job
        else:
            through = command.seq
        is_fresh_start = command is not None and command.meaning is Meaning.NEW_SESSION
        if command and is_fresh_start and self.history.marked_through < command.seq <= through:
            outcome = FRESH_SESSION if await self._on_reset(self.id) else _NO_FRESH_SESSION
            await notices.answer(self._connection, command.message, outcome)
        await self.drop(items, through)
        self.has_more = True
        return None

    async def _retry(self, command: Item) -> Job | None:
        turns = await self._turns_meant_by(command.message)
        last = next((e for e in turns if e["ended_at"] and e["status"] != "superseded"), None)
        if last and last["through_seq"] >= command.seq:  # another runner has done it
            return None
        if last and last["status"] != "done":
            reading = await self.history.read(last["from_seq"])
            if batch := batches.again(reading.items, last, command.seq):
                return Job(batch, reading, command.seq, last["id"])
        if self._me.is_addressed(command.message):
            await notices.answer(self._connection, command.message, "I have no turn to take again.")
        return None

    async def _turns_meant_by(self, command: Json) -> list[Json]:
        """Newest first. A command may name a request, and so mean only the turns on that."""
        seq = (command.get("metadata") or {}).get("request_seq")
        if type(seq) is not int or not 0 < seq < command["seq"]:
            return await self._worker.own_turns(self.id)
        path = f"/conversations/{self.id}/turns"
        found = await self._connection.call("GET", path, from_seq=seq, through_seq=seq)
        return [each for each in found["data"] if each["agent"] == self._me.handle]

    async def _tell_the_unheard(self, items: list[Item]) -> None:
        """People only, so that two bots cannot keep telling each other."""
        for message in (each.message for each in items if each.meaning is Meaning.NOTHING):
            name = f"unheard-{self.id}-{message['sender']}"
            if name not in self._told and await self._me.is_unheard_person(message):
                self._told.remember(name, None)
                await notices.answer(self._connection, message, self._me.whom_it_hears(), name)

    async def _drop_old_context(self, reading: Reading, latest: int) -> None:
        items = reading.items
        if not any(each.size for each in items):
            await self.drop(items, items[-1].seq if items and reading.has_more else latest)
        elif old := items[:-MAX_CONTEXT]:
            await self.drop(old, old[-1].seq)
        if reading.has_more and items and items[-1].seq < self.owed.latest:
            self.has_more = True

    async def drop(self, items: list[Item], through: int) -> None:
        owed = [each.message for each in items if each.seq <= through and each.seq in self.owed]
        self.owed.drop_through(through)
        await self._connection.acknowledge(owed)
