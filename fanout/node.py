"""One running node: the store, the bus, the follower and the hub, wired together."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TypeAlias

from fanout.bus import Bus
from fanout.follower import Follower
from fanout.hub import Hub
from fanout.jobs import scheduler
from fanout.jobs.ack_writer import AckWriter
from fanout.jobs.indexer import Indexer
from fanout.jobs.presence_lease import PresenceLease
from fanout.jobs.rate_limiter import RateLimiter
from fanout.jobs.sweeper import Sweeper
from fanout.jobs.turn_keeper import TurnKeeper
from fanout.redis_bus import RedisBus
from fanout.subscriber import SubscriberContext
from store.attachments.blobs import Blobs
from store.db.batching import Batcher
from store.errors import SchemaChanged
from store.groups import invites
from store.inbox import connection_start, idle, read_marks
from store.inbox.connection_start import ConnectionSnapshot, Start
from store.inbox.feed import Page
from store.inbox.idle import Wait
from store.inbox.read_marks import ReadMark
from store.journal import epochs, log_entries
from store.journal.database import Database
from store.journal.store import Store
from store.people.key_cache import Caller, KeyCache
from store.sending.group_commit import GroupCommit

MAX_TURN_SECONDS = 0.5

logger = logging.getLogger("moothall.node")

Job: TypeAlias = Callable[[], Awaitable[None]]


class Node:
    def __init__(
        self, database: Database, blobs: Blobs, redis_url: str | None, stall_seconds: float
    ) -> None:
        with database.snapshot() as db:
            hub = Hub(log_entries.head(db))
        self._follower = Follower(hub)
        # Named for the store, so that two installations can share one Redis.
        log_name = f"{database.store_id}:{database.cursors.epoch}"
        self.bus = (
            RedisBus(self._follower, redis_url, log_name) if redis_url else Bus(self._follower)
        )
        self.store = Store(
            database, self.bus.publish, self.bus.signal, lambda: hub.position, self.bus.signal_all
        )
        self.blobs = blobs
        self.limiter = RateLimiter(self.bus)
        self.sweeper = Sweeper(self.store, blobs)
        self.indexer = Indexer(self.store, hub)
        self.key_cache = KeyCache(self.store)
        hub.observers.append(self.key_cache.follow)
        self.sends = GroupCommit(self.store)
        self._snapshots: Batcher[tuple[bytes, Start], ConnectionSnapshot] = Batcher(
            lambda wishes: self.store.read(connection_start.open_all, wishes)
        )
        self.read_marks: Batcher[ReadMark, None] = Batcher(
            lambda marks: self.store.write(read_marks.mark_all, marks)
        )
        self.idle_checks: Batcher[Wait, Page | None] = Batcher(
            lambda waits: self.store.read(idle.check_all, waits)
        )
        self.invite_checks: Batcher[str, bool] = Batcher(
            lambda ids: self.store.run_statements(lambda log: invites.are_invited(log.driver, ids))
        )
        self.ack_writer = AckWriter(self.store)
        self.turns = TurnKeeper(self.store, self.bus.signal_all)
        self._presence = PresenceLease(self.store)
        self.shared = SubscriberContext(
            self.store, hub, self.ack_writer, self._presence, stall_seconds
        )

    @asynccontextmanager
    async def running(
        self, stop_process: Callable[[], None], *more_jobs: Job
    ) -> AsyncIterator[None]:
        jobs: tuple[Job, ...] = (
            self.bus.run,
            partial(self._follow, stop_process),
            self.store.watch_lock,
            self.ack_writer.run,
            self._presence.run,
            self.limiter.run,
            self.sweeper.run,
            self.turns.run,
            self.indexer.run,
            partial(scheduler.run, self.store),
            *more_jobs,
        )
        tasks = [asyncio.create_task(_keep_running(job)) for job in jobs]
        try:
            yield
        finally:
            await self.ack_writer.flush()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self._presence.close()
            await self.bus.close()
            await self.store.close()

    async def open_feed(self, caller: Caller, start: Start) -> ConnectionSnapshot:
        await self.ack_writer.settle(caller.agent_id)
        opening = await self._snapshots.submit((caller.key_hash, start))
        if opening.backlog:
            # A greeting sets the published clients syncing too, so a crowd is let in by turns.
            with suppress(TimeoutError):
                async with asyncio.timeout(MAX_TURN_SECONDS):
                    await self.shared.backlogs.wait_for_room()
        return opening

    async def _follow(self, stop_process: Callable[[], None]) -> None:
        """All that a node knows is tied to positions and to a schema. It cannot outlive either."""
        try:
            await self._follower.run(self.store)
        except epochs.HistoryChanged:
            await self.store.renew_epoch()
            logger.warning("The store was restored. This node stops, and has to be started again.")
        except SchemaChanged as change:
            logger.warning(change.message)
        stop_process()
        await asyncio.Future()


async def _keep_running(job: Job) -> None:
    """A node whose follower had died would accept sends and deliver nothing."""
    while True:
        try:
            await job()
        except Exception:
            logger.exception("A background job failed, and will start again.")
            await asyncio.sleep(1)
