"""One claimed turn, from the start of its handler to its finish."""

import asyncio
import time
import traceback
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto

from moothall._client.errors import Error, Refused
from moothall._client.transport import Json
from moothall._runner import batches, notices, replies
from moothall._runner.drafts import Draft
from moothall._runner.history import History
from moothall._runner.lease import Lease
from moothall._runner.markdown import as_code
from moothall._runner.replies import File, Reply
from moothall._runner.turn import Brief, CannotWork, Handler, Turn, TurnFailed

PAUSED = "waiting: the group is paused, at its turn limit, or archived"
STOPPED = {"content": "Stopped.", "quiet": True, "metadata": batches.mark(0, 0)}

_FOR_NOW = ("AGENTS_PAUSED", "LIMIT_REACHED", "BAD_LINK")
_NOT_THE_REPLYS_FAULT = ("INVALID_API_KEY", "AGENT_SUSPENDED")
_LONGEST_WAIT_SECONDS = 30  # before a reply that was refused for now is tried again
_HAND_BACK_SECONDS = 2
_SENT_BY_ITSELF = "the agent sent its answer by itself"


class Interruption(Enum):
    ENDED = auto()  # by the server
    STOP = auto()  # a /stop
    CHANGED = auto()  # what it read has been edited or retracted, or overtaken by a /now


@dataclass
class Outcome:
    status: str = "done"
    text: str = ""
    error: str | None = None
    detail: str = ""  # for the owner alone
    note: str = ""  # for the log
    file: File | None = None


class Attempt:
    def __init__(self, brief: Brief, lease: Lease, history: History, in_a_row: int) -> None:
        """`in_a_row` is how many turns, with this one, only agents have asked for."""
        self.brief, self.lease = brief, lease
        self.draft = Draft(brief.connection, lease.turn["conversation_id"], lease.id)
        self._connection, self._batch = brief.connection, brief.batch
        self._history, self.in_a_row = history, in_a_row
        self._outcome, self._began = Outcome(), time.monotonic()
        self._interruption: Interruption | None = None
        self._interrupted, self._may_have_changed, self._may_post = (
            asyncio.Event() for _ in range(3)
        )

    @property
    def is_acknowledged(self) -> bool:
        """Whether its end has acknowledged what it read."""
        turn = self.lease.turn
        is_deliberate = turn["end_reason"] in ("finished", "stop_requested")
        return is_deliberate and turn["status"] != "superseded"

    def interrupt(self, why: Interruption) -> None:
        if self._interruption in (None, Interruption.CHANGED):
            self._interruption = why
        self._interrupted.set()
        self._may_post.set()

    def look_again(self) -> None:
        """A message may have been corrected, or whatever held the reply up may be over."""
        self._may_have_changed.set()
        self._may_post.set()

    @asynccontextmanager
    async def held(self) -> AsyncIterator[None]:
        """Keeps the lease. If the bot stops inside, the turn is handed back.

        After a crash it is left to be lost, so that a request that always causes one is given up.
        """
        jobs = self.lease.keep, self.draft.keep_showing, self._watch_lease, self._watch_messages
        tasks = [asyncio.create_task(job()) for job in jobs]
        hands_back = True
        try:
            yield
        except Exception as error:
            hands_back = isinstance(error, Error)
            raise
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            if hands_back:
                with suppress(TimeoutError, Refused):
                    await asyncio.wait_for(self.lease.finish("superseded"), _HAND_BACK_SECONDS)
            if not self.lease.turn["reply_seq"]:
                await self.draft.withdraw()

    async def run(self, handler: Handler, turn: Turn) -> None:
        if self.lease.ended.is_set() or self._interruption:
            return
        working = asyncio.create_task(self._outcome_of(handler, turn))
        interrupted = asyncio.create_task(self._interrupted.wait())
        try:
            await asyncio.wait([working, interrupted], return_when=asyncio.FIRST_COMPLETED)
        finally:
            interrupted.cancel()
            turn.is_stopped = working.cancel()
            await asyncio.wait([working])
        if not working.cancelled():
            self._outcome = working.result()
        elif not self._interruption:
            self._outcome = _failed("an error occurred", "the handler was cancelled from within")

    def decline(self, outcome: Outcome) -> None:
        self._outcome = outcome

    async def finish(self) -> None:
        """A reply that is refused for now waits, for as long as it takes."""
        if not self._interruption:
            await self._check_last()
        content, delay = None, 1
        while not (self._interruption or self.lease.ended.is_set()):
            self._may_post.clear()
            try:
                content = content or await self._content()
                await self._finish_with(content)
            except Refused as refusal:
                await self._wait_or_fail(refusal, delay)
                delay = min(2 * delay, _LONGEST_WAIT_SECONDS)
        if self._interruption is Interruption.STOP:
            await finish_as_stopped(self.lease)
        elif self._interruption is Interruption.CHANGED:
            await self.lease.finish("superseded")
        await self._report()

    async def _outcome_of(self, handler: Handler, turn: Turn) -> Outcome:
        try:
            reply = await handler(turn)
            if not isinstance(reply, str | None):
                raise TypeError(f"a handler returns a str or None, not {type(reply).__name__}")
        except CannotWork:
            raise
        except TurnFailed as failure:
            return _failed(str(failure), failure.detail)
        except Exception as error:
            self._connection.log(traceback.format_exc().rstrip())
            return _failed("an error occurred", f"{type(error).__name__}: {error}")
        first, *later = replies.with_files(reply if reply and reply.strip() else "", turn._files)
        for each in later:
            turn._post_later(each)
        return Outcome(text=first.text, file=first.file)

    async def _check_last(self) -> None:
        """A frame may still be on its way."""
        text, last = self._outcome.text, self._batch.requests[-1]["seq"]
        with suppress(Refused):  # the agent has been removed, which the finish will say
            has_changed, has_said = await asyncio.gather(
                self._history.has_changed(self._batch), self._history.has_said(text, last)
            )
            if has_changed:
                self.interrupt(Interruption.CHANGED)
            elif text and has_said and self._outcome.status == "done":
                self._outcome = Outcome(note=_SENT_BY_ITSELF, file=self._outcome.file)

    async def _content(self) -> Json | None:
        reply = Reply(self._outcome.text, self._outcome.file)
        address = notices.address_of(self._batch.requests[0])
        return await replies.content_of(self._connection, reply, address)

    async def _finish_with(self, content: Json | None) -> None:
        outcome = self._outcome
        error = outcome.error and outcome.error[-4000:].encode(errors="replace").decode()
        reply = content and {
            "content": content,
            "metadata": batches.mark(self._batch.through_seq, self.in_a_row),
            "reply_to_seq": self._batch.reply_to_seq,
            "quiet": outcome.status != "done",
        }
        try:
            await self.lease.finish(outcome.status, reply=reply, error=error)
        except Refused as refusal:
            if not reply or refusal.details.get("field") != "reply_to_seq":
                raise
            plain = reply | {"reply_to_seq": None}  # that request has expired
            await self.lease.finish(outcome.status, reply=plain, error=error)

    async def _wait_or_fail(self, refusal: Refused, seconds: float) -> None:
        if refusal.code in _NOT_THE_REPLYS_FAULT:
            raise refusal
        if refusal.code not in _FOR_NOW:
            why = f"the reply was refused: {refusal}"
            self._outcome = Outcome("failed", error=why, note=why)
            await self.lease.finish_without_usage("failed", why)
            return
        if seconds == 1:
            why = PAUSED if refusal.code == "AGENTS_PAUSED" else f"waiting: {refusal}"
            self._connection.log(f"[{self._history.name}] {why}")
        with suppress(TimeoutError):
            await asyncio.wait_for(self._may_post.wait(), seconds)

    async def _watch_lease(self) -> None:
        await self.lease.ended.wait()
        self.interrupt(Interruption.ENDED)

    async def _watch_messages(self) -> None:
        while await self._may_have_changed.wait():
            self._may_have_changed.clear()
            with suppress(Refused):
                if await self._history.has_changed(self._batch):
                    self.interrupt(Interruption.CHANGED)

    async def _report(self) -> None:
        requests, where, turn = self._batch.requests, self._history.name, self.lease.turn
        askers = ", ".join(dict.fromkeys(each["sender"] for each in requests))
        took = f"{time.monotonic() - self._began:.1f} s"
        self._connection.log(
            f"[{where}] #{requests[-1]['seq']} from {askers}: {self._end()} ({took})"
        )
        if turn["status"] == "failed" and self._outcome.detail:
            place = "a direct conversation" if self.brief.group is None else f"`{where}`"
            text = (
                f"My turn on message {turn['request_seq']} in {place} failed. Write `/retry` "
                f"there to take it again.\n{as_code(self._outcome.detail[-2000:])}"
            )
            owner, name = self.brief.me.owner, f"failed-{turn['id']}"
            await notices.tell_owner(self._connection, owner, name, text, failed_turn_id=turn["id"])

    def _end(self) -> str:
        turn = self.lease.turn
        if turn["end_reason"] != "finished":
            return f"{turn['status']}: {turn['end_reason'].replace('_', ' ')}"
        if turn["status"] == "stopped":
            return "stopped by the owner" + " or an approver" * bool(turn["approvers"])
        if turn["status"] == "superseded":
            return "interrupted, or what it read has changed"
        answered = f"answered as #{turn['reply_seq']}" if turn["reply_seq"] else "nothing to say"
        return self._outcome.note or answered


async def finish_as_stopped(lease: Lease) -> None:
    try:
        await lease.finish("stopped", reply=STOPPED)
    except Refused:  # the group is paused, for one
        await lease.finish("stopped")


def _failed(message: str, detail: str) -> Outcome:
    why = ": ".join(filter(None, [message, detail]))
    return Outcome("failed", f"I could not answer: {message}.", why, detail, f"failed: {why}")
