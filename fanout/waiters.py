"""Waiting for an agent's next entry without a connection: for long polls and for webhooks."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fanout.hub import Hub
from fanout.runs import Run
from store.conversations import addressing
from store.conversations.join_point import Seat
from store.ids import now_ms
from store.inbox.feed import FRESH_SECONDS, Page
from store.journal import log_entries
from store.journal.log_entries import Entry, Message
from store.journal.signals import Signal


class _Waiter(asyncio.Event):
    def __init__(self, after: int, wants: Callable[[Entry], bool]) -> None:
        super().__init__()
        self._after, self._wants = after, wants
        self.passed = after  # nothing up to here is wanted

    def take(self, entry: Entry) -> None:
        if entry.position > self._after and self._wants(entry):
            self.passed = self.passed if self.is_set() else entry.position - 1
            self.set()

    def take_run(self, _run: Run) -> bool:
        return False

    def flush(self) -> None:
        pass

    def signal(self, _signal: Signal) -> None:
        pass


async def wait_for_entry(
    hub: Hub, agent_id: str, seats: list[Seat], after: int, wants: Callable[[Entry], bool]
) -> int:
    """`seats` are as of the position `after`. It may return early, but never late.

    Gives a position up to which nothing was wanted, so that the caller need not read that.
    """

    def concerns(entry: Entry) -> bool:
        # The agent's own events may change its seats or its mutes, and so what it wants.
        return entry.audience == agent_id or wants(entry)

    return await _wait(hub, {agent_id, *(seat.conversation_id for seat in seats)}, after, concerns)


async def until_addressed(hub: Hub, agent_id: str, handle: str, idle: Page) -> None:
    """Or until the agent's seats or keys change. Other messages cost a comparison each."""

    def wakes(entry: Entry) -> bool:
        if isinstance(entry, Message):
            return addressing.addresses(entry, handle)
        return entry.type in log_entries.INTERNAL_EVENTS

    audiences = {agent_id, *(seat.conversation_id for seat in idle.seats or ())}
    await _wait(hub, audiences, idle.through, wakes)


@contextmanager
def watching(hub: Hub, agent_id: str, event_type: str, act: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, `act` is called for each of the agent's events of that type."""

    def notice(entry: Entry) -> bool:
        if entry.type == event_type:
            act()
        return False

    watcher = _Waiter(hub.position, notice)
    hub.listen(agent_id, watcher)
    try:
        yield
    finally:
        hub.unlisten(agent_id, watcher)


async def _wait(hub: Hub, audiences: set[str], after: int, wants: Callable[[Entry], bool]) -> int:
    if not hub.remembers(after):
        return after
    waiter = _Waiter(after, wants)
    for entry in hub.recent(after):
        if entry.audience in audiences:
            waiter.take(entry)
    for audience in audiences:
        hub.listen(audience, waiter)
    try:
        await waiter.wait()
    finally:
        for audience in audiences:
            hub.unlisten(audience, waiter)
    return waiter.passed


class Arrivals:
    """Gathers the messages that come for an idle agent, to answer it without the store."""

    def __init__(self, agent_id: str, idle: Page, limit: int) -> None:
        self._agent_id, self._after, self._limit = agent_id, idle.through, limit
        self._seats = {seat.conversation_id: seat for seat in idle.seats or ()}
        self._messages: list[tuple[Message, Seat]] = []
        self._size = 0
        self._needs_store = False

    async def wait(self, hub: Hub) -> list[tuple[Message, Seat]] | None:
        """None if only the store can tell what is owed now."""
        await _wait(hub, {self._agent_id, *self._seats}, self._after, self._take)
        if self._needs_store or not self._messages:
            return None
        may_have_expired = now_ms() - self._messages[0][0].created_at > FRESH_SECONDS * 1000
        return None if may_have_expired else self._messages

    def _take(self, entry: Entry) -> bool:
        if not isinstance(entry, Message):
            self._needs_store |= entry.type in log_entries.INTERNAL_EVENTS
            self._needs_store |= entry.type == log_entries.MESSAGE_UPDATED and bool(self._messages)
            return self._needs_store
        seat = self._seats[entry.conversation_id]
        if entry.sender_id == self._agent_id or entry.seq not in seat.window:
            return False
        self._size += entry.size
        if self._size >= log_entries.SLICE_SIZE:
            self._needs_store = True
        elif len(self._messages) < self._limit:
            self._messages.append((entry, seat))
        return True
