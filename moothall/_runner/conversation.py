"""One conversation's turns, one at a time.

The WebSocket only says that there is work. Each step reads the messages from the history, so it
sees edits and retractions, and it acknowledges them only once their reply is stored.
"""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches
from moothall._runner.audience import Meaning
from moothall._runner.batches import MAX_CONTEXT, Batch, Item
from moothall._runner.place import Place, Reading
from moothall._runner.replies import Reply
from moothall._runner.turns import Shared

_GONE = ("CONVERSATION_NOT_FOUND", "GROUP_DELETED")
_CALLS_FOR_A_STEP = (Meaning.REQUEST, Meaning.STOP, Meaning.NEW_SESSION)


class Conversation:
    def __init__(self, conversation_id: str, shared: Shared, tasks: asyncio.TaskGroup) -> None:
        self.id = conversation_id
        self._place = Place(conversation_id, shared)
        self._shared, self._tasks, self._connection = shared, tasks, shared.connection
        self._first_owed: int | None = None
        # The last seq that is done with, that has come, and that was a /stop.
        self._handled = self._latest = self._stopped_at = 0
        self._unread = 0  # messages since the last step
        self._is_due = False
        self._worker: asyncio.Task[None] | None = None
        self._stoppable: tuple[int, asyncio.Task[Any]] | None = None  # with its first request's seq

    @property
    def is_idle(self) -> bool:
        return self._worker is None

    async def receive(self, message: Json, meaning: Meaning) -> None:
        seq = message["seq"]
        if seq <= self._handled or (meaning is Meaning.NOTHING and self._first_owed is None):
            await self._connection.acknowledge([message])
            return
        self._first_owed, self._latest = min(self._first_owed or seq, seq), max(self._latest, seq)
        self._unread += 1
        self._is_due |= meaning in _CALLS_FOR_A_STEP or self._unread > MAX_CONTEXT
        if meaning is Meaning.STOP:
            self._stopped_at = max(self._stopped_at, seq)
            self._place.changed.set()
            self._stop_if_told()
        if self._is_due and self.is_idle:
            self._worker = self._tasks.create_task(self._work())

    def group_may_have_changed(self) -> None:
        self._place.changed.set()

    def _stop_if_told(self) -> None:
        if self._stoppable and self._stoppable[0] < self._stopped_at:
            self._stoppable[1].cancel()
            self._stoppable = None

    async def _work(self) -> None:
        while self._is_due and self._first_owed is not None:
            self._is_due, self._unread, latest = False, 0, self._latest
            try:
                await self._step(self._first_owed)
            except Refused as refusal:
                if refusal.code not in _GONE:
                    raise
                await self._finish([], latest)
                await self._shared.agent.end_session(self.id)
        self._worker = None

    async def _step(self, first_owed: int) -> None:
        self._place.changed.clear()
        async with self._shared.slots:
            reading = await self._place.read(first_owed)
            if not (batch := await self._next_batch(reading, first_owed)):
                return
            reply = None if reading.is_paused else await self._reply_to(batch, reading)
        # A paused group may keep either of these waiting, so they hold no slot.
        await (self._conclude(reply, reading) if reply else self._place.wait_out_pause())
        self._is_due = True

    async def _next_batch(self, reading: Reading, first_owed: int) -> Batch | None:
        """Or None, after dealing with messages that need no turn."""
        items = reading.items
        answered, _ = (reading.last_reply and batches.mark_of(reading.last_reply)) or (0, 0)
        stops = [each.seq for each in items if each.meaning is Meaning.STOP]
        done = max(answered, self._stopped_at, *stops)
        fresh_start = next((each for each in items if each.meaning is Meaning.NEW_SESSION), None)
        if fresh_start:
            items = [each for each in items if each.seq <= fresh_start.seq]
        is_cut = fresh_start is not None or reading.has_more
        if done >= first_owed:
            through = min(done, items[-1].seq) if is_cut else done
        elif batch := batches.first_batch(items):
            return batch
        elif fresh_start:
            through = fresh_start.seq
        else:
            await self._drop_old_context(reading)
            return None
        if fresh_start and answered < fresh_start.seq <= through:
            await self._shared.agent.end_session(self.id)
            await self._place.notify(
                fresh_start.message, fresh_start.seq, "I have started a fresh session."
            )
        await self._finish(items, through)
        self._is_due = True
        return None

    async def _drop_old_context(self, reading: Reading) -> None:
        keeps_any = any(each.size for each in reading.items)
        if old := reading.items[:-MAX_CONTEXT] if keeps_any else reading.items:
            await self._finish(old, old[-1].seq)
        self._is_due |= reading.has_more

    async def _reply_to(self, batch: Batch, reading: Reading) -> Reply:
        reply = Reply(self._shared, self._place, batch, reading)
        await self._unless_stopped(reply, reply.compose)
        return reply

    async def _conclude(self, reply: Reply, reading: Reading) -> None:
        if not reply.is_stopped:
            await self._unless_stopped(reply, reply.post)
        if reply.is_stopped:
            await reply.say_stopped()
        await reply.report()
        await self._finish(reading.items, reply.through_seq)

    async def _unless_stopped(
        self, reply: Reply, work: Callable[[], Coroutine[Any, Any, None]]
    ) -> None:
        task = asyncio.create_task(work())
        self._stoppable = reply.first_seq, task
        self._stop_if_told()
        try:
            await task
        except asyncio.CancelledError:
            if self._worker and self._worker.cancelling():
                raise  # the runner itself is stopping
            reply.is_stopped = True
        finally:
            self._stoppable = None

    async def _finish(self, items: list[Item], through: int) -> None:
        self._handled = max(self._handled, through)
        self._first_owed = self._handled + 1 if self._latest > self._handled else None
        await self._connection.acknowledge([each.message for each in items if each.seq <= through])
