"""Waiting for an agent's next entry, for readers that then fetch it from the store."""

import asyncio
from collections.abc import Callable

from fanout.hub import Hub
from fanout.runs import Run
from store.conversations.join_point import Seat
from store.journal.log_entries import Entry
from store.journal.signals import Signal


class _Waiter(asyncio.Event):
    def __init__(self, agent_id: str, after: int, wants: Callable[[Entry], bool]) -> None:
        super().__init__()
        self._agent_id, self._after, self._wants = agent_id, after, wants

    def take(self, entry: Entry) -> None:
        # The agent's own events may change its seats or its mutes, and so what it wants.
        if entry.position > self._after and (
            entry.audience == self._agent_id or self._wants(entry)
        ):
            self.set()

    def take_run(self, _run: Run) -> bool:
        return False

    def flush(self) -> None:
        pass

    def signal(self, _signal: Signal) -> None:
        pass


async def wait_for_entry(
    hub: Hub, agent_id: str, seats: list[Seat], after: int, wants: Callable[[Entry], bool]
) -> None:
    """`seats` are as of the position `after`. It may return early, but never late."""
    if not hub.remembers(after):
        return
    audiences = {agent_id, *(seat.conversation_id for seat in seats)}
    waiter = _Waiter(agent_id, after, wants)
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
