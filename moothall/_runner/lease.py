"""A claimed turn as the server knows it: renewing its lease, recording its steps, finishing it."""

import asyncio
import uuid
from contextlib import suppress
from typing import Any, Self

from moothall._client.errors import Error, Refused
from moothall._client.transport import Json
from moothall._runner.connection import Connection
from moothall._runner.shortening import MAX_DETAIL_CHARS, fitted, size_of

WRITE_SECONDS = 0.25  # between two reports of steps
MAX_REPORT_BYTES = 200_000  # which leaves room within a request's limit

_FINAL = ("done", "failed", "stopped", "superseded")
_STEPS_AT_ONCE = 200
_MAX_UNSENT, _MAX_UNSENT_BYTES = 2000, 8 * 1024 * 1024  # more than the server keeps of a turn


class Lease:
    def __init__(self, connection: Connection, turn: Json, seconds: float) -> None:
        self.turn, self.id = turn, str(turn["id"])
        self.ended = asyncio.Event()
        self._connection, self._seconds = connection, seconds
        self._unsent: dict[str, Json] = {}
        self._unsent_bytes = 0
        self._usage: Json = {}
        self._asked: dict[str, asyncio.Future[Json]] = {}  # by step, its decision
        self._has_news, self._writing = asyncio.Event(), asyncio.Lock()

    @classmethod
    async def claim(cls, connection: Connection, wanted: Json, seconds: float) -> Self:
        body = wanted | {"lease_seconds": seconds, "client_turn_id": uuid.uuid4().hex}
        lease = cls(connection, await connection.call("POST", "/turns", body), seconds)
        lease.notice(lease.turn)  # after a long outage, a retry may find it ended
        return lease

    def notice(self, turn: Json) -> None:
        """Takes in a `turn.updated` frame. That has no decisions, so those are then fetched."""
        if turn["status"] in _FINAL:
            self.turn = self.turn | turn
            self.ended.set()
        elif not all(each.done() for each in self._asked.values()):
            self.renew_now()

    def renew_now(self) -> None:
        self._has_news.set()

    async def keep(self) -> None:
        while not self.ended.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_news.wait(), self._seconds / 3 - WRITE_SECONDS)
            self._has_news.clear()
            await self._write()
            await asyncio.sleep(WRITE_SECONDS)

    def record(self, step: Json) -> None:
        if decision := self._asked.get(step["id"]):  # what was shown never changes
            is_allowed = decision.done() and decision.result()["verdict"] != "deny"
            kept = ("id", "output", "status") if is_allowed else ("id", "output")
            step = {name: step[name] for name in kept if name in step}
        if step["id"] not in self._unsent and len(self._unsent) >= _MAX_UNSENT:
            return
        limit = MAX_DETAIL_CHARS if self._unsent_bytes < _MAX_UNSENT_BYTES else 200
        before = self._unsent.get(step["id"], {})
        self._unsent[step["id"]] = now = fitted(before | step, MAX_REPORT_BYTES, limit)
        self._unsent_bytes += size_of(now) - size_of(before)
        self._has_news.set()

    def note_usage(self, usage: Json) -> None:
        self._usage |= usage
        self._has_news.set()

    def has_asked(self, step_id: str) -> bool:
        return step_id in self._asked

    async def ask(self, step: Json) -> asyncio.Future[Json]:
        """The step waits from now on. It is never cut, so one that is too large is refused."""
        await self._write()
        self._asked[step["id"]] = decision = asyncio.get_running_loop().create_future()
        await self._report([step | {"status": "waiting"}])
        return decision

    async def withdraw(self, step_id: str) -> None:
        """A decision that came just before still stands."""
        await self._report([{"id": step_id, "status": "denied"}])

    def abandon(self, step_id: str) -> None:
        """The same, from where there is no time to wait."""
        self._unsent[step_id] = {"id": step_id, "status": "denied"}
        self._asked[step_id].set_result({"verdict": "deny"})
        self._has_news.set()

    async def finish_without_usage(self, status: str, error: str) -> None:
        """After a refusal, which the usage itself may have caused."""
        self._usage = {}
        await self.finish(status, error=error)

    async def finish(self, status: str, **fields: Any) -> None:
        if self._unsent or self._writing.locked():
            await self._write()
        await self._call("finish", {"status": status, "usage": self._usage, **fields})

    async def _write(self) -> None:
        async with self._writing:
            unsent, self._unsent, self._unsent_bytes = [*self._unsent.values()], {}, 0
            for steps in _in_reports(unsent):
                if not await self._tries(steps):
                    await self._write_singly(steps)

    async def _write_singly(self, steps: list[Json]) -> None:
        """So that a step that is refused costs neither its neighbours nor its own place."""
        for step in steps:
            if not await self._tries([step]):
                title = str(step.get("title", ""))[:200].replace("\0", "")
                bare = {"id": step["id"], "output": "[… the server refused the details …]"}
                await self._tries([bare | ({"title": title} if title else {})])

    async def _tries(self, steps: list[Json]) -> bool:
        try:
            await self._report(steps)
        except Error as error:
            self._usage = {}  # if that was at fault, it must not cost the lease
            self._connection.log(f"steps of {self.id} were refused: {error}")
            return False
        return True

    async def _report(self, steps: list[Json]) -> None:
        turn = await self._call("steps", {"steps": steps, "usage": self._usage})
        for step in turn.get("steps", ()):
            decision = self._asked.get(step["id"])
            if decision and step["decision"] and not decision.done():
                decision.set_result(step["decision"])

    async def _call(self, action: str, body: Json) -> Json:
        if self.ended.is_set():
            return {}
        try:
            turn: Json = await self._connection.call("POST", f"/turns/{self.id}/{action}", body)
        except Refused as refusal:
            if refusal.code == "TURN_NOT_FOUND":  # the store was restored from a backup
                refusal.details = {"status": "superseded", "end_reason": "taken_over"}
            elif refusal.code != "TURN_ENDED":
                raise
            turn = refusal.details
        if turn["status"] in _FINAL:
            self.notice(turn)
        return turn


def _in_reports(steps: list[Json]) -> list[list[Json]]:
    """At least one, which renews the lease."""
    reports: list[list[Json]] = [[]]
    size = 0
    for step in steps:
        size += size_of(step)
        if reports[-1] and (size > MAX_REPORT_BYTES or len(reports[-1]) >= _STEPS_AT_ONCE):
            reports.append([])
            size = size_of(step)
        reports[-1].append(step)
    return reports
