"""Keeps the store's list of the agents that are connected to this node."""

import asyncio
from collections import Counter
from contextlib import suppress

from store.errors import Unavailable
from store.ids import new_id
from store.journal.store import Store
from store.people import connected_agents

_PAUSE_SECONDS = 0.25  # between writes, so that a crowd's arrivals share them


class PresenceLease:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._connections: Counter[str] = Counter()
        self._changed = asyncio.Event()
        self._node_id: str | None = None  # None while the store may not match `_reported`
        self._reported: set[str] = set()

    def arrive(self, agent_id: str) -> None:
        self._connections[agent_id] += 1
        self._changed.set()

    def depart(self, agent_id: str) -> None:
        self._connections[agent_id] -= 1
        if not self._connections[agent_id]:
            del self._connections[agent_id]
            self._changed.set()

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(connected_agents.RENEW_SECONDS):
                    await self._changed.wait()
            await self._store.give_way()
            self._changed.clear()
            with suppress(Unavailable):
                if self._connections or self._reported:
                    await self._report(set(self._connections))
                elif await self._store.read(connected_agents.lapsed_nodes):
                    await self._store.write_beside_sends(connected_agents.forget_lapsed)
            await asyncio.sleep(_PAUSE_SECONDS)

    async def close(self) -> None:
        if self._node_id:
            with suppress(Unavailable):
                await self._store.write_beside_sends(connected_agents.forget_node, self._node_id)

    async def _report(self, present: set[str]) -> None:
        """After a write that may have failed, start afresh under a new id. The old one lapses."""
        node_id, self._node_id = self._node_id, None
        arrived, departed = present - self._reported, self._reported - present
        if node_id is None or not await self._store.write_beside_sends(
            connected_agents.renew_node, node_id, arrived, departed
        ):
            node_id = new_id("node")
            await self._store.write_beside_sends(connected_agents.register_node, node_id, present)
        self._node_id, self._reported = node_id, present
