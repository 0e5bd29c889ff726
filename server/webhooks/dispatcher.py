"""Runs a worker for each webhook, on the one node that holds the lease."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from fanout.node import Node
from server import errors
from server.settings import Settings
from store.db.sql import Snapshot
from store.errors import Unavailable
from store.ids import new_id
from store.inbox import webhooks
from store.inbox.webhooks import Progress
from store.journal import leases
from store.journal.transaction import Transaction

# How often it looks for new webhooks and saves progress. A crash repeats what was not saved.
ROUND_SECONDS = 0.5

_LEAST_SECONDS = 0.05  # between two saves
_JOB = "webhooks"
_RENEW_SECONDS = leases.SECONDS / 3
_TRUSTED_SECONDS = leases.SECONDS - 2  # the rest allows for the nodes' clocks to differ


class Dispatcher:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node = node
        self._settings = settings
        self._name = new_id("node")
        self._workers: dict[str, asyncio.Task[None]] = {}
        self._unsaved: dict[str, Progress] = {}
        self._renewed_at: float | None = None  # None while another node may hold the lease
        self._is_due = asyncio.Event()
        self._lapse: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        try:
            while True:
                await self._node.store.give_way()
                self._is_due.clear()
                with suppress(Unavailable):
                    await self._round()
                await asyncio.sleep(_LEAST_SECONDS)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._is_due.wait(), ROUND_SECONDS - _LEAST_SECONDS)
        finally:
            await self._hand_over()

    async def _round(self) -> None:
        # Before the save, so that a worker which starts again finds its progress in the store.
        self._workers = {each: task for each, task in self._workers.items() if not task.done()}
        if self._unsaved:
            await self._renew()
        wanted = set(await self._node.store.read(self._available))
        if wanted and time.monotonic() > (self._renewed_at or -_RENEW_SECONDS) + _RENEW_SECONDS:
            await self._renew()
        for webhook_id in self._workers.keys() - wanted:
            self._workers[webhook_id].cancel()
        if self._renewed_at is not None:
            for webhook_id in wanted - self._workers.keys():
                self._workers[webhook_id] = asyncio.create_task(self._carry(webhook_id))

    def _available(self, db: Snapshot) -> Sequence[str]:
        return webhooks.ids_to_be_sent(db) if leases.is_open_to(db, _JOB, self._name) else ()

    async def _renew(self) -> None:
        asked_at, saving = time.monotonic(), dict(self._unsaved)
        if not await self._node.store.write_beside_sends(self._save, saving):
            self._stand_down()
            return
        self._unsaved = {
            each: now for each, now in self._unsaved.items() if saving.get(each) != now
        }
        self._renewed_at = asked_at
        if self._lapse:
            self._lapse.cancel()
        remaining = asked_at + _TRUSTED_SECONDS - time.monotonic()
        self._lapse = asyncio.get_running_loop().call_later(remaining, self._stand_down)

    def _save(self, tx: Transaction, progress: dict[str, Progress]) -> bool:
        if held := leases.take(tx, _JOB, self._name):
            webhooks.save(tx, progress)
        return held

    def _stand_down(self) -> None:
        self._renewed_at = None
        self._unsaved = {}
        for task in self._workers.values():
            task.cancel()

    async def _hand_over(self) -> None:
        held, unsaved = self._renewed_at is not None, self._unsaved
        self._stand_down()
        if held:
            with suppress(Unavailable):
                await self._node.store.write_beside_sends(self._save, unsaved)
                await self._node.store.write_beside_sends(leases.give_up, _JOB, self._name)

    async def _carry(self, webhook_id: str) -> None:
        """However it ends, the next round starts it again if it is still wanted."""
        from server.webhooks.worker import WebhookWorker  # a node starts faster without httpx

        try:
            if webhook := await self._node.store.read(webhooks.to_be_sent, webhook_id):
                report = partial(self._note, webhook_id)
                worker = WebhookWorker(
                    self._node, self._settings, webhook, report, self._is_due.set
                )
                await worker.run()
        except Exception as error:
            errors.as_refusal(error)  # logs it, if it is our own fault

    def _note(self, webhook_id: str, progress: Progress) -> None:
        self._unsaved[webhook_id] = progress
