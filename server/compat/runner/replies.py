"""One batch's reply, in the released steps. Each is now a step of a stored turn."""

from contextlib import AsyncExitStack

from moothall._runner.attempt import Attempt, Interruption
from moothall._runner.batches import Batch
from moothall._runner.history import Reading
from server.compat.runner.conversation import worker_of
from server.compat.runner.place import Place
from server.compat.runner.turns import Shared


class Reply:
    def __init__(self, shared: Shared, place: Place, batch: Batch, reading: Reading) -> None:
        self.first_seq: int = batch.requests[0]["seq"]
        self.through_seq, self.is_stopped = batch.through_seq, False
        self._worker, self._claim = worker_of(shared), (place, batch, reading, None)
        self._attempt: Attempt | None = None
        self._held = AsyncExitStack()

    async def compose(self) -> None:
        self._attempt = await self._worker.claim(*self._claim)
        await self._held.enter_async_context(self._attempt.held())
        await self._worker.run(self._attempt, lambda _: None)

    async def post(self) -> None:
        if self._attempt and not self._attempt.lease.ended.is_set():
            await self._attempt.finish()

    async def say_stopped(self) -> None:
        if self._attempt:
            self._attempt.interrupt(Interruption.STOP)
        await self.post()

    async def report(self) -> None:
        await self._held.aclose()
