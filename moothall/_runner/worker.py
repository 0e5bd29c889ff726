"""What all of a bot's conversations take their turns through: claim, run the handler, finish."""

import asyncio
from collections.abc import Callable

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches
from moothall._runner.approvals import Approvals
from moothall._runner.attempt import Attempt, Outcome, finish_as_stopped
from moothall._runner.audience import Audience
from moothall._runner.batches import Batch
from moothall._runner.connection import Connection
from moothall._runner.history import History, Reading
from moothall._runner.lease import Lease
from moothall._runner.presence import Presence
from moothall._runner.replies import Reply
from moothall._runner.settings import Settings
from moothall._runner.turn import Brief, Handler, Turn

MAX_AT_ONCE = 4  # handlers, in different conversations
STANDBY_SECONDS = 1  # for which a runner that stands by lets the working one go first


class Worker:
    def __init__(
        self, connection: Connection, me: Audience, settings: Settings, handler: Handler
    ) -> None:
        self.slots = asyncio.Semaphore(MAX_AT_ONCE)
        self.presence, self.approvals = Presence(connection), Approvals(connection, me, settings)
        self._connection, self._me = connection, me
        self._settings, self._handler = settings, handler
        self._approvers, self._is_standing_by = list(settings.approvers), False

    async def give_way(self) -> None:
        """So that one runner does all the work, and keeps all that its agent remembers."""
        if self._is_standing_by:
            await asyncio.sleep(STANDBY_SECONDS)

    async def claim(
        self, history: History, batch: Batch, reading: Reading, follows: str | None
    ) -> Attempt:
        """Raises `Refused` if the turn is not to be had."""
        first, shown = batch.requests[0], batch.shown
        wanted = {
            "conversation_id": first["conversation_id"],
            "request_seq": first["seq"],
            "from_seq": shown[0].seq,
            "through_seq": batch.through_seq if follows else shown[-1].seq,
            "follows": follows,
        }
        brief = Brief(
            self._connection, self._me, batch, reading.group, await history.quoted_by(batch)
        )
        try:
            lease = await self._lease_for(wanted)
        except Refused as refusal:
            if refusal.code in ("TURN_IN_PROGRESS", "ALREADY_ANSWERED"):
                self._stand_by(True)
            raise
        self._stand_by(False)
        in_a_row = batches.turns_in_a_row(batch, reading.last_reply, reading.group)
        return Attempt(brief, lease, history, in_a_row)

    async def run(self, attempt: Attempt, follow_up: Callable[[Reply], None]) -> None:
        limit = self._settings.max_turns
        if attempt.in_a_row > limit:
            why = f"no turn after {limit} in a row"
            text = f"I have stopped after {limit} turns in a row with no word from a person."
            # Said once, since the other side may answer even that.
            attempt.decline(
                Outcome("failed", text * (attempt.in_a_row == limit + 1), why, note=why)
            )
            return
        turn = Turn(attempt.brief, attempt.lease, attempt.draft, self.approvals, follow_up)
        async with self.presence.busy(turn.conversation_id):
            await attempt.run(self._handler, turn)

    async def own_turns(self, conversation_id: str) -> list[Json]:
        """The latest, newest first."""
        page = await self._connection.call(
            "GET", "/turns", conversation_id=conversation_id, agent=self._me.handle
        )
        return list(page["data"])

    async def stop(self, conversation_id: str, before_seq: int) -> None:
        """Another runner may be asleep, and never get a /stop that this one has acknowledged."""
        if self._settings.on_stop:
            await self._settings.on_stop(conversation_id)
        for turn in (await self.own_turns(conversation_id))[:1]:
            if turn["ended_at"] is None and turn["through_seq"] < before_seq:
                await finish_as_stopped(Lease(self._connection, turn, self._settings.lease_seconds))

    async def _lease_for(self, wanted: Json) -> Lease:
        while True:
            approvers = self._approvers
            try:
                return await Lease.claim(
                    self._connection,
                    wanted | {"approvers": approvers},
                    self._settings.lease_seconds,
                )
            except Refused as refusal:
                if refusal.details.get("field") == "approvers":
                    self._approvers = [each for each in approvers if await self._exists(each)]
                if self._approvers == approvers:
                    raise

    async def _exists(self, approver: str) -> bool:
        try:
            await self._connection.chat.agent(approver)
        except Refused as refusal:
            self._connection.log(f"{approver} is no longer an approver: {refusal}")
            return False
        return True

    def _stand_by(self, is_second: bool) -> None:
        if is_second and not self._is_standing_by:
            self._connection.log("another runner has this agent's turn; standing by")
        elif self._is_standing_by and not is_second:
            self._connection.log("taking over")
        self._is_standing_by = is_second
