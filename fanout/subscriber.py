"""One connection's place in the log, whatever its transport.

A subscriber is either catching up, when it reads pages from the store as fast as its peer takes
them, or live, when the hub hands it entries. It changes over without waiting, at a known
position, so there is no hole and no repeat. Only catching up needs a task.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import TypeVar

from fanout import metrics
from fanout.backlog_reader import BacklogReader
from fanout.hub import Hub
from fanout.jobs.ack_writer import AckWriter
from fanout.jobs.presence_lease import PresenceLease
from fanout.muting import Muting
from fanout.outlet import Outlet, wait_for_room
from fanout.runs import Run
from fanout.unacked import Unacked
from store.conversations.join_point import Delivery, Seat
from store.errors import InvalidKey, Suspended, Unavailable
from store.ids import now_ms, seconds_until
from store.inbox import feed
from store.inbox.backlog import PageRequest
from store.inbox.connection_start import ConnectionSnapshot
from store.inbox.feed import Page
from store.journal import log_entries
from store.journal.log_entries import Entry, Event, Message
from store.journal.signals import Signal
from store.journal.store import Store

T = TypeVar("T")
FirstStep = Callable[[], Awaitable[list[Seat] | None]]

# However large a crowd is replaying the log, other reads wait behind no more pages than this.
MAX_PAGE_READS = 8

_LOST_ACCESS = {log_entries.KEY_REVOKED, log_entries.AGENT_SUSPENDED}


@dataclass
class SubscriberContext:
    """What all of a node's subscribers have in common."""

    store: Store
    hub: Hub
    receipts: AckWriter
    attendance: PresenceLease
    stall_seconds: float
    page_reads: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(MAX_PAGE_READS))

    def __post_init__(self) -> None:
        self.backlogs = BacklogReader(self.store)


class Subscriber:
    def __init__(
        self,
        shared: SubscriberContext,
        key_hash: bytes,
        opening: ConnectionSnapshot,
        outlet: Outlet,
        *,
        writing_delivers: bool = False,
        after_backlog: Callable[[int], None] | None = None,
        unacked: Unacked | None = None,
    ) -> None:
        """`after_backlog` learns the position, if the backlog's last message falls short of it."""
        self._shared = shared
        self._key_hash = key_hash
        self._opening = opening
        self._outlet = outlet
        self._peer = outlet.peer
        self._writing_delivers = writing_delivers
        self._after_backlog = after_backlog
        self._unacked = unacked
        self._agent_id = opening.agent_id
        self._observes = opening.observes
        self._opened_at = opening.head
        self._expires_at = opening.key_expires_at
        self._position = opening.position
        self._live = False
        self._seats: dict[str, Seat] = {}  # by conversation, as of the last live entry
        self._taken: list[Delivery] = []
        self._unconfirmed: list[Delivery] = []
        self._muting = Muting(opening)
        self._needs_store = False  # what it knows is too old to go live with
        self._catching_up: asyncio.Task[None] | None = None
        self._failure: Exception | None = None
        self._context = copy_context()  # the connection's, so that logs name its request

    async def run(self, meanwhile: Awaitable[None] | None = None) -> None:
        """Deliver until `meanwhile` ends, or for good. Raises whatever ends the connection."""
        self._arrive()
        try:
            # The deadline is the key's expiry, if it has one. A failure brings it forward.
            async with asyncio.timeout(seconds_until(self._expires_at)) as self._cut_off:
                await (meanwhile or asyncio.Future())
        except TimeoutError:
            otherwise = InvalidKey if self._cut_off.expired() else Unavailable
            raise self._failure or otherwise() from None
        finally:
            self._depart()

    def take(self, entry: Entry) -> None:
        if entry.type in _LOST_ACCESS and entry.position > self._opened_at:
            self._check_access(entry)
        if not self._live or entry.position <= self._position:
            return
        self._position = entry.position
        seat = self._seats.get(entry.audience)
        if seat is None:
            self._take_own(entry)
        elif entry.seq in seat.window:
            if isinstance(entry, Message):
                self._taken.append((entry, seat))
            elif self._agent_id not in entry.except_agent:
                self._taken.append((entry, None))

    def take_run(self, run: Run) -> bool:
        first = run.first
        seat = self._seats.get(first.conversation_id)
        if not (
            self._live
            and not self._key_has_expired()
            and first.position > self._position
            and seat is not None
            and first.seq in seat.window  # and so are the rest: a live seat has no end
            and not self._muting.concerns(first.conversation_id)
            and self._outlet.deliver_run(run, seat.member_seq(first.seq))
        ):
            return False
        self._position = run.last.position
        if not self._confirm_if_taken([(run.last, seat)]):
            self._fall_behind()
        return True

    def flush(self) -> None:
        if self._taken:
            taken, self._taken = self._taken, []
            if not self._write(self._unmuted(taken)) or self._needs_store:
                self._fall_behind()

    def signal(self, signal: Signal) -> None:
        if not self._live or self._peer.backed_up() or self._key_has_expired():
            return
        if signal.sender_id == self._agent_id and not self._observes:
            return
        if signal.draft_of is not None and self._position > self._shared.hub.position:
            return  # it may have read the draft's message from the store
        seat = self._seats.get(signal.audiences[0])
        if seat is None or (signal.seq in seat.window and not self._muting.silences_now(seat)):
            self._outlet.signal(signal)

    def _arrive(self) -> None:
        self._shared.hub.listen(self._agent_id, self)
        if not self._observes:
            self._shared.attendance.arrive(self._agent_id)
        self._start_catching_up(self._send_backlog)

    def _depart(self) -> None:
        self._stop()
        self._shared.hub.unlisten(self._agent_id, self)
        if not self._observes:
            self._shared.attendance.depart(self._agent_id)
        # Each leads back here by a traceback, and the cycle would keep a page until a collection.
        self._catching_up = self._failure = None
        del self._cut_off

    def _start_catching_up(self, begin: FirstStep) -> None:
        self._catching_up = asyncio.create_task(self._catch_up(begin), context=self._context)

    async def _catch_up(self, begin: FirstStep) -> None:
        try:
            seats = await begin()
            while not (self._live or self._failure):
                seats = await self._step(seats)
        except Exception as error:
            self._end(error)
        self._catching_up = None

    async def _step(self, seats: list[Seat] | None) -> list[Seat] | None:
        """Read a page or go live. Takes and returns the seats as of our position, if known."""
        if self._muting.waiting:
            await self._send_held(self._muting.waiting)
        if seats is None or self._needs_store or not self._shared.hub.remembers(self._position):
            return await self._send_next_page()
        self._go_live(seats)
        return None if self._live else await self._recover()

    def _take_own(self, entry: Entry) -> None:
        """An event for this agent alone."""
        if isinstance(entry, Message) or entry.audience != self._agent_id:
            return
        if entry.type == log_entries.SEAT_OPENED:
            self._sit(Seat.opened_by(entry))
        elif entry.type == log_entries.SEAT_CLOSED:
            self._seats.pop(entry.conversation_id, None)
            self._shared.hub.unlisten(entry.conversation_id, self)
        elif entry.type == log_entries.MUTES_CHANGED:
            self._needs_store = True
            self._fall_behind()
        elif entry.type not in log_entries.INTERNAL_EVENTS:
            self._taken.append((entry, None))

    def _check_access(self, entry: Entry) -> None:
        if entry.type == log_entries.AGENT_SUSPENDED:
            self._end(Suspended())
        elif isinstance(entry, Event) and entry.ends_key(self._key_hash):
            self._end(InvalidKey())

    def _key_has_expired(self) -> bool:
        """Ends the connection if so. On a busy node, a delivery can come ahead of the timer."""
        if self._expires_at is None or now_ms() < self._expires_at:
            return False
        self._end(InvalidKey())
        return True

    def _end(self, failure: Exception) -> None:
        if self._failure is None:
            self._failure = failure
            self._stop()
            if not self._cut_off.expired():
                self._cut_off.reschedule(0)

    def _stop(self) -> None:
        self._stop_live()
        if self._catching_up:
            self._catching_up.cancel()

    def _go_live(self, seats: list[Seat]) -> None:
        """`seats` are as of our position. The hub may be behind that, or a little ahead."""
        self._live = True
        self._seats = {}
        for seat in seats:
            self._sit(seat)
        size = 0
        for entry in self._shared.hub.recent(self._position):
            if not self._live:
                break
            if entry.audience in self._seats or entry.audience == self._agent_id:
                self.take(entry)
                size += entry.size
                if size >= log_entries.SLICE_SIZE:
                    self.flush()
                    size = 0
        self.flush()

    def _stop_live(self) -> None:
        self._live = False
        for conversation_id in self._seats:
            self._shared.hub.unlisten(conversation_id, self)

    def _fall_behind(self) -> None:
        self._stop_live()
        if self._catching_up is None:
            self._start_catching_up(self._recover)

    def _sit(self, seat: Seat) -> None:
        self._seats[seat.conversation_id] = seat
        self._shared.hub.listen(seat.conversation_id, self)

    async def _send_backlog(self) -> list[Seat] | None:
        """Returns the seats with which to go live, unless the log has to be read first."""
        opening, last_sent = self._opening, self._position
        del self._opening  # it grows with the agent's conversations
        seats = opening.seats if self._position == opening.head else None
        end, limit = Page([], opening.head, opening.seats), feed.PAGE_ENTRIES
        while opening.backlog and self._position < opening.head:
            metrics.CONNECTION_REFILLS.inc()
            request = PageRequest(self._key_hash, opening.backlog, self._position, end, limit)
            page = await self._shared.backlogs.page(request)
            limit = log_entries.SLICE_ENTRIES  # a long backlog costs less in larger pages
            self._position, seats = page.through, page.seats
            await self._send(page.deliveries)
            if page.deliveries:
                last_sent = page.deliveries[-1][0].position
        if self._after_backlog and last_sent < self._position and not self._key_has_expired():
            self._after_backlog(self._position)
        return seats

    async def _send_next_page(self) -> list[Seat] | None:
        page = await self._read(feed.replay_page, self._position)
        self._position, self._needs_store = page.through, False
        if not self._observes:
            self._muting.silences = page.silences
        await self._send(self._unmuted(page.deliveries))
        return page.seats

    async def _send_held(self, before: Message) -> None:
        start, more = self._muting.held.pop(before.conversation_id), True
        self._muting.waiting = None
        while more:
            seqs = range(start, before.seq)
            deliveries, more = await self._read(feed.held_page, before.conversation_id, seqs)
            await self._send(deliveries)
            start = deliveries[-1][0].seq + 1 if deliveries else start

    def _unmuted(self, deliveries: list[Delivery]) -> list[Delivery]:
        passed = self._muting.filter(deliveries)
        if waiting := self._muting.waiting:
            self._position, self._needs_store = waiting.position - 1, True
        return passed

    async def _read(self, query: Callable[..., T], *args: object) -> T:
        metrics.CONNECTION_REFILLS.inc()
        async with self._shared.page_reads:
            return await self._shared.store.read(query, self._key_hash, *args)

    async def _send(self, deliveries: list[Delivery]) -> None:
        if deliveries and not self._write(deliveries):
            await self._wait_for_peer()

    def _write(self, deliveries: list[Delivery]) -> bool:
        """Returns whether the peer can take more."""
        if self._key_has_expired():
            return True  # so that nothing waits for it
        self._outlet.deliver(deliveries)
        return self._confirm_if_taken(deliveries)

    def _confirm_if_taken(self, deliveries: list[Delivery]) -> bool:
        if self._unacked:
            self._unacked.add(deliveries)
        if self._peer.backed_up():
            self._unconfirmed = deliveries
            return False
        self._confirm(deliveries)
        return True

    async def _recover(self) -> list[Seat]:
        """After falling behind. Returns the seats as they were then."""
        await self._wait_for_peer()
        return list(self._seats.values())

    async def _wait_for_peer(self) -> None:
        since = time.monotonic()
        await wait_for_room(self._peer, self._shared.stall_seconds)
        # What the hub remembers may have expired during a long wait. Only the store knows.
        self._needs_store |= time.monotonic() - since > feed.FRESH_SECONDS
        self._confirm(self._unconfirmed)
        self._unconfirmed = []

    def _confirm(self, deliveries: list[Delivery]) -> None:
        if self._writing_delivers and self._peer.is_open():
            self._shared.receipts.written(self._agent_id, deliveries)
