"""Whatever sends are waiting commit together, with one disk sync."""

from functools import partial

from store.db.batching import Batcher, Waiting, settle, settle_by
from store.journal.store import Store
from store.sending import sends
from store.sending.facts import FactCache
from store.sending.sends import Later, Send, Sent

MAX_IN_TRANSACTION = 20  # each of those takes milliseconds, under the log's lock

_SMALL_BATCH = 16  # is not worth halving


class GroupCommit(Batcher[Send, Sent]):
    def __init__(self, store: Store) -> None:
        super().__init__(
            lambda batch: store.write(sends.store_all, batch), lambda send: send.body.size
        )
        self._store = store
        self._last_size = 0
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

    async def _handle(self, batch: list[Waiting[Send, Sent]]) -> None:
        self._last_size = len(batch)
        unsent = [send for send, _ in batch]
        try:
            outcomes = await self._store.append(
                partial(sends.try_all, cache=self._facts, sends=unsent)
            )
        except Exception as error:
            for _, answer in batch:
                settle(answer, error)
            return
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
