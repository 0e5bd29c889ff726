"""Waiting for an agent's next entry, for readers that then fetch it from the store."""

import asyncio

from fanout.hub import Hub
from store.log import Entry
from store.signals import Signal
from store.visibility import Seat


class _Doorbell(asyncio.Event):
    def take(self, _entry: Entry) -> None:
        self.set()

    def flush(self) -> None:
        pass

    def signal(self, _signal: Signal) -> None:
        pass


async def wait_for_news(hub: Hub, agent_id: str, seats: list[Seat], after: int) -> None:
    """`seats` are as of the position `after`. It may return early, but never late."""
    audiences = {agent_id, *(seat.conversation_id for seat in seats)}
    if not hub.remembers(after) or any(
        entry.position > after and entry.audience in audiences for entry in hub.recent(after)
    ):
        return
    doorbell = _Doorbell()
    for audience in audiences:
        hub.listen(audience, doorbell)
    try:
        await doorbell.wait()
    finally:
        for audience in audiences:
            hub.unlisten(audience, doorbell)
