"""The outcome of one turn: an answer, a quiet notice or nothing, and its line of output."""

import time

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches, prompt
from moothall._runner.agent import TurnFailed
from moothall._runner.batches import Batch
from moothall._runner.log import log
from moothall._runner.place import Place, Reading
from moothall._runner.turns import RunningTurn, Shared

_UNWANTED = ("BLOCKED", "AGENT_NOT_FOUND", "INBOX_RESTRICTED")


class Reply:
    def __init__(self, shared: Shared, place: Place, batch: Batch, reading: Reading) -> None:
        self.first_seq: int = batch.requests[0]["seq"]
        self.through_seq = batch.through_seq
        self.is_stopped = False
        self._shared, self._place, self._batch, self._group = shared, place, batch, reading.group
        self._turns = batches.turns_in_a_row(batch, reading.last_reply, reading.group)
        self._began = time.monotonic()
        self._turn: RunningTurn | None = None
        self._text = ""
        self._trouble = ""  # why there is no answer. Any text is then a notice.
        self._stored: Json | None = None

    async def compose(self) -> None:
        limit = self._shared.options.max_turns
        if self._group and self._group["encryption"] != "none":
            self._trouble = "no turn in an encrypted group"
        elif self._turns > limit:
            self._trouble = f"no turn after {limit} in a row"
            if self._turns == limit + 1:  # said once, since the other side may answer even that
                self._text = (
                    f"I have stopped after {limit} turns in a row with no word from a person."
                )
        else:
            await self._ask_agent()

    async def post(self) -> None:
        if not self._text:
            return
        batch = self._batch
        try:
            self._stored = await self._place.post(
                batch.requests[0],
                self._text,
                client_msg_id=batch.reply_id,
                metadata=batches.mark(batch.through_seq, self._turns),
                reply_to_seq=batch.reply_to_seq,
                quiet=bool(self._trouble),
            )
        except Refused as refusal:
            if refusal.code not in _UNWANTED:
                raise
            self._trouble = f"the reply was refused: {refusal}"
            return
        # If this was a repeat, the reply that an earlier run stored may answer fewer requests.
        self.through_seq, _ = batches.mark_of(self._stored) or (self.through_seq, 0)

    async def say_stopped(self) -> None:
        self._trouble = "stopped by the owner"
        await self._place.notify(self._batch.requests[0], self.through_seq, "Stopped.")

    async def report(self) -> None:
        if self._turn and not self._stored:
            await self._turn.withdraw_draft()
        where, requests = self._group["name"] if self._group else "direct", self._batch.requests
        askers = ", ".join(dict.fromkeys(each["sender"] for each in requests))
        answered = f"answered as #{self._stored['seq']}" if self._stored else "nothing to say"
        outcome = f"{self._trouble or answered} ({time.monotonic() - self._began:.1f} s)"
        log(f"[{where}] #{requests[-1]['seq']} from {askers}: {outcome}")

    async def _ask_agent(self) -> None:
        shared, batch = self._shared, self._batch
        told = await prompt.as_json(shared.connection, shared.me, batch, self._group)
        self._turn = RunningTurn(shared, told, self._group, batch.reply_id)
        try:
            self._text = await self._turn.run()
        except TurnFailed as failure:
            self._text = f"I could not answer: {failure}."
            self._trouble = ": ".join(filter(None, ["failed", str(failure), failure.detail]))
            return
        own = await self._place.own_after(batch.requests[-1]["seq"]) if self._text else []
        if any(_says_the_same(self._text, each) for each in own if not batches.mark_of(each)):
            self._text, self._trouble = "", "the agent sent its answer by itself"


def _says_the_same(reply: str, message: Json) -> bool:
    """A note on the agent's progress must not swallow its answer."""
    texts = (" ".join(each.lower().split()) for each in (reply, message["content"].get("text", "")))
    shorter, longer = sorted(texts, key=len)
    return shorter in longer and 2 * len(shorter) >= len(longer)
