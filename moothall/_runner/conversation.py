"""One conversation: taking its turns one at a time, and waiting where it may not."""

import asyncio
import uuid
from collections import deque
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from functools import partial

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import notices, replies
from moothall._runner.attempt import PAUSED, Attempt, Interruption, Outcome
from moothall._runner.audience import QUICK_COMMANDS, Audience, Meaning
from moothall._runner.batches import MAX_CONTEXT
from moothall._runner.connection import Connection
from moothall._runner.planner import Job, OnReset, Planner
from moothall._runner.replies import Reply
from moothall._runner.worker import Worker

MAX_FOLLOW_UPS = 20  # that wait to be posted

_GONE = ("CONVERSATION_NOT_FOUND", "GROUP_DELETED")
_REQUEST_GONE = ("MESSAGE_NOT_FOUND", "MESSAGE_RETRACTED")
_CALLS_FOR_A_STEP = (Meaning.REQUEST, Meaning.STOP, Meaning.NEW_SESSION, Meaning.RETRY)
_CHATTER_SECONDS = 1  # for which strangers' messages gather, before the bot checks whose they are
_RECHECK_SECONDS = 30  # where no frame may say that a claim could now succeed


class Conversation:
    def __init__(
        self,
        conversation_id: str,
        connection: Connection,
        me: Audience,
        worker: Worker,
        tasks: asyncio.TaskGroup,
        on_reset: OnReset,
    ) -> None:
        self.id = conversation_id
        self._connection, self._me, self._worker = connection, me, worker
        self._tasks, self._on_reset = tasks, on_reset
        self._planner = Planner(conversation_id, connection, me, worker, on_reset)
        self._history, self._owed = self._planner.history, self._planner.owed
        self._follow_ups: deque[tuple[Job, Reply]] = deque(maxlen=MAX_FOLLOW_UPS)
        self._attempt: Attempt | None = None
        self._task: asyncio.Task[None] | None = None
        self._unread = 0  # messages since the last step
        self._said: object = None  # why it last logged that it was waiting
        self._interrupted_at = 0  # the seq of a /now that has come since the last reading
        self._is_due = self._is_working = self._is_over_budget = False
        self._is_urgent, self._has_changed = asyncio.Event(), asyncio.Event()

    @property
    def is_idle(self) -> bool:
        return self._task is None

    async def receive(self, message: Json, meaning: Meaning) -> None:
        seq, is_own = message["seq"], meaning is Meaning.OWN
        if seq <= self._owed.handled:
            await self._connection.acknowledge([message])
        elif not is_own or self._owed.first:
            if seq > self._owed.latest and self._me.interrupts(message):
                self._interrupt_before(seq)
            self._owed.add(seq)
            self._unread += 1
            if meaning is Meaning.STOP:
                self._stop_before(seq)
            if meaning is Meaning.REQUEST and self._is_over_budget:  # it may have been raised
                self._has_changed.set()
            is_urgent = meaning in _CALLS_FOR_A_STEP or self._me.is_addressed(message)
            if is_urgent or meaning is Meaning.NOTHING or self._unread > MAX_CONTEXT:
                self._wake(is_urgent)

    def turn_has_changed(self, turn: Json) -> None:
        if self._attempt and self._attempt.lease.id == turn["id"]:
            self._attempt.lease.notice(turn)
        elif turn["status"] not in ("running", "waiting"):
            self._has_changed.set()

    def group_may_have_changed(self) -> None:
        """Or one of its messages."""
        self._has_changed.set()
        if self._attempt:
            self._attempt.look_again()

    def reconnected(self) -> None:
        """What was owed comes again, and any other frame may have been missed."""
        self.group_may_have_changed()
        if self._attempt:
            self._attempt.lease.renew_now()

    def _stop_before(self, seq: int) -> None:
        self._planner.stopped_at = max(self._planner.stopped_at, seq)
        self._follow_ups.clear()
        self._has_changed.set()
        if self._attempt and self._attempt.brief.batch.through_seq < self._planner.stopped_at:
            self._attempt.interrupt(Interruption.STOP)

    def _interrupt_before(self, seq: int) -> None:
        """The turn is handed back, so the next one has its requests too."""
        self._interrupted_at = seq
        if self._attempt and self._is_working and self._attempt.brief.batch.through_seq < seq:
            self._attempt.interrupt(Interruption.CHANGED)

    def _wake(self, is_urgent: bool = True) -> None:
        self._is_due = True
        if is_urgent:
            self._is_urgent.set()
        if self._task is None:
            self._task = self._tasks.create_task(self._work())

    async def _work(self) -> None:
        while self._is_due and (self._owed.first or self._follow_ups):
            if not self._is_urgent.is_set():
                await _wait(self._is_urgent, _CHATTER_SECONDS)
            await self._worker.give_way()
            self._is_due, self._unread, latest = False, 0, self._owed.latest
            self._is_urgent.clear()
            self._has_changed.clear()
            try:
                await self._step()
            except Refused as refusal:
                if refusal.code not in _GONE:
                    raise
                self._owed.drop_through(latest)
                self._follow_ups.clear()
                await self._on_reset(self.id)
        self._task = None

    async def _step(self) -> None:
        refusal = None
        async with AsyncExitStack() as until_finished:
            # A paused group may keep the finish or the next claim waiting, so those hold no slot.
            async with self._worker.slots:
                self._interrupted_at = 0
                if (job := await self._next_job()) is None:
                    if self._planner.has_more:
                        self._wake()
                    return
                try:
                    attempt = await self._claim(job, until_finished)
                except Refused as refused:
                    refusal = refused
                else:
                    await self._run(job, attempt)
            await (self._after_refusal(job, refusal) if refusal else self._finish(job, attempt))
        self._wake()

    async def _claim(self, job: Job, until_finished: AsyncExitStack) -> Attempt:
        attempt = await self._worker.claim(self._history, job.batch, job.reading, job.follows)
        self._attempt = attempt
        until_finished.callback(setattr, self, "_attempt", None)
        await until_finished.enter_async_context(attempt.held())
        if self._has_changed.is_set():  # between the reading and now
            self.reconnected()
        if job.batch.through_seq < self._planner.stopped_at:
            attempt.interrupt(Interruption.STOP)
        return attempt

    async def _run(self, job: Job, attempt: Attempt) -> None:
        if job.reply is None:
            answered = replace(job, follows=attempt.lease.id, through_seq=0)
            self._is_working = True
            if self._is_overtaken(job):
                attempt.interrupt(Interruption.STOP)
            self._interrupt_before(self._interrupted_at)
            try:
                await self._worker.run(attempt, partial(self._follow_up, attempt, answered))
            finally:
                self._is_working = False
        else:
            attempt.decline(Outcome(text=job.reply.text, file=job.reply.file))

    def _is_overtaken(self, job: Job) -> bool:
        """By a `/now` that cannot share its turn, as when a command stands between the two."""
        name, _ = self._me.agents_command_in(job.batch.requests[0])
        if name.lower() in QUICK_COMMANDS:
            return False
        later = (each for each in job.reading.items if each.seq > job.batch.through_seq)
        return any(e.meaning is Meaning.REQUEST and self._me.interrupts(e.message) for e in later)

    async def _finish(self, job: Job, attempt: Attempt) -> None:
        await attempt.finish()
        if attempt.lease.turn["status"] != "done":
            self._follow_ups.clear()
        if attempt.is_acknowledged:
            if job.reply is not None:
                job.follows = attempt.lease.id  # which the next follow-up has to name
            await self._done(job)

    async def _done(self, job: Job) -> None:
        if job.reply is None:
            await self._planner.drop(job.reading.items, job.through_seq)
        elif self._follow_ups:
            self._follow_ups.popleft()

    def _follow_up(self, attempt: Attempt, job: Job, reply: Reply) -> None:
        """Nothing is posted after a stop."""
        is_sound = attempt.lease.turn["status"] in ("running", "done")
        has_content = reply.text.strip() or reply.file
        if is_sound and has_content and job.batch.through_seq >= self._planner.stopped_at:
            self._follow_ups.append((job, reply))
            self._wake()

    async def _after_refusal(self, job: Job, refusal: Refused) -> None:
        code, details, seconds = refusal.code, refusal.details, float(_RECHECK_SECONDS)
        is_over = (
            code == "ALREADY_ANSWERED" or code in _REQUEST_GONE or "follows" in details.values()
        )
        if is_over and job.follows:
            # No turn can hold it, as under delete-after-fetch.
            if job.reply and code != "MESSAGE_RETRACTED":
                await self._post_outside_turn(job.reply, notices.address_of(job.batch.requests[0]))
            await self._done(job)
        elif code == "ALREADY_ANSWERED":
            await self._planner.drop(job.reading.items, details["next_owed_seq"] - 1)
        elif code == "TURN_IN_PROGRESS":
            await _wait(self._has_changed, details["retry_after_ms"] / 1000)
        elif code in ("AGENTS_PAUSED", "GROUP_ARCHIVED", "OVER_BUDGET"):
            self._is_over_budget = code == "OVER_BUDGET"
            await self._say_why_waiting(refusal)
            await _wait(self._has_changed, seconds)
            self._is_over_budget = False
        elif not is_over:
            raise refusal

    async def _post_outside_turn(self, reply: Reply, address: Json) -> None:
        with suppress(Refused):
            if content := await replies.content_of(self._connection, reply, address):
                await notices.say(self._connection, address, uuid.uuid4().hex, content, quiet=False)

    async def _say_why_waiting(self, refusal: Refused) -> None:
        is_budget = refusal.code == "OVER_BUDGET"
        line = f"[{self._history.name}] " + (f"waiting: {refusal}" if is_budget else PAUSED)
        if self._said != (line, self._owed.first):
            self._said = line, self._owed.first
            self._connection.log(line)
        if is_budget:
            budget, day = refusal.details["daily_budget_usd"], refusal.details["date"]
            text = f"I have spent my budget of ${budget:g} for {day} (UTC), so my requests wait."
            await notices.tell_owner(
                self._connection, self._me.owner, f"budget-{day}-{budget}", text
            )

    async def _next_job(self) -> Job | None:
        if self._follow_ups:
            job, reply = self._follow_ups[0]
            job.reply = reply
            return job
        return await self._planner.next_job()


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
