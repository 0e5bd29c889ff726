"""Whatever sends are waiting commit together, with one disk sync."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from store.db.batching import Batcher, Waiting, settle, settle_by
from store.journal.store import Store
from store.sending import sends
from store.sending.facts import FactCache
from store.sending.sends import Answer, Later, Send, Sent

MAX_IN_TRANSACTION = 20  # each of those takes milliseconds, under the log's lock
MAX_GATHER_SECONDS = 0.02

_SMALL_BATCH = 16  # is not worth halving
_BUSY_BATCH = 4  # after a smaller one, no send is made to wait for others


class GroupCommit(Batcher[Send, Sent]):
    def __init__(self, store: Store) -> None:
        super().__init__(
            lambda batch: store.write(sends.store_all, batch), lambda send: send.body.size
        )
        self._store = store
        self._last_size = self._last_position = self._expected = 0
        self._has_gathered = asyncio.Event()
        self._facts = FactCache()
        # By the readers, so that a retry or a refusal holds up nobody else.
        self._look_ups: Batcher[Send, Sent] = Batcher(
            lambda batch: store.read(sends.explain_all, batch), lambda send: send.body.size
        )

    def _batch_size(self) -> int:
        """Senders mostly wait for an answer and send again. In two halves, the store can write one
        while the event loop answers the other. Left alone, they would end up as all and one.
        """
        half = (len(self._waiting) + self._last_size + 1) // 2
        return min(max(half, _SMALL_BATCH), super()._batch_size())

    def _enqueue(self, waiting: Waiting[Send, Sent]) -> None:
        super()._enqueue(waiting)
        if len(self._waiting) == self._expected:
            self._has_gathered.set()

    async def _handle(self, batch: list[Waiting[Send, Sent]]) -> None:
        self._last_size, began = len(batch), time.monotonic()
        outcomes = await self._commit(batch)
        if stored := [each for each in outcomes if isinstance(each, Sent)]:
            others_wrote = stored[0].message.position > self._last_position + 1
            self._last_position = stored[-1].entries[-1].position
            if others_wrote and len(stored) >= _BUSY_BATCH:
                await self._gather(min(2 * (time.monotonic() - began), MAX_GATHER_SECONDS))

    async def _gather(self, seconds: float) -> None:
        """Gives the senders who were just answered time to send again.

        Other nodes use the lock meanwhile. All of them read every batch, so fewer cost less.
        """
        self._expected = min(len(self._waiting) + self._last_size, _SMALL_BATCH)
        if len(self._waiting) < self._expected:
            self._has_gathered.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._has_gathered.wait()

    async def _commit(self, batch: list[Waiting[Send, Sent]]) -> Sequence[Answer | Later]:
        unsent = [send for send, _ in batch]
        try:
            outcomes = await self._store.append(
                partial(sends.try_all, cache=self._facts, sends=unsent)
            )
        except Exception as error:
            for _, answer in batch:
                settle(answer, error)
            return ()
        unfinished, needs_transaction = [], False
        for waiting, outcome in zip(batch, outcomes, strict=True):
            if not isinstance(outcome, Later):
                settle(waiting[1], outcome)
            elif outcome is Later.LOOK_UP:
                self._look_ups.adopt(waiting)
            else:
                unfinished.append(waiting)
                needs_transaction |= outcome is Later.TRANSACTION
        # They stay in their order, so each sender's messages do.
        taken = unfinished[:MAX_IN_TRANSACTION] if needs_transaction else []
        self._put_back(unfinished[len(taken) :])
        if taken:
            await settle_by(self._work, taken)
        return outcomes
