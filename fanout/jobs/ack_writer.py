"""Gathers acknowledgements and writes them in batches. Losing one costs a repeat, no more."""

import asyncio
from contextlib import suppress
from functools import partial

from fanout.unacked import Unacked
from store.conversations.join_point import Delivery, SeatKey
from store.db.batching import Batcher
from store.errors import Refusal, Unavailable
from store.inbox import acks
from store.inbox.acks import AckBatch
from store.journal.cursors import Cursor
from store.journal.store import Store
from store.people.key_cache import Caller

FLUSH_SECONDS = 0.5
MAX_WAITING_IDS = 50_000
# In one transaction, so that a send never waits long for it.
MEMBERS_AT_ONCE, IDS_AT_ONCE = 500, 10_000


class AckWriter:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting = AckBatch()
        self._waiting_ids = 0
        self._waiting_connections: set[Unacked] = set()
        # The agents with a receipt in `_waiting`, and with one in the write under way.
        self._waiting_agents: set[str] = set()
        self._writing_agents: set[str] = set()
        self._writing = asyncio.Lock()
        self._cursors: Batcher[tuple[bytes, Cursor], int] = Batcher(self._write_cursors)

    async def acknowledge_through(self, caller: Caller, cursor: Cursor) -> int:
        """On disk when this returns. Returns how many owed messages the cursor covered."""
        await self.settle(caller.agent_id)
        return await self._cursors.submit((caller.key_hash, cursor))

    async def acknowledge(self, agent_id: str, message_id: str) -> None:
        """Waits only when the batch is full, which slows the connections that fill it."""
        while self.is_full:
            await self.flush()
        self.note(agent_id, [message_id])

    @property
    def is_full(self) -> bool:
        return self._waiting_ids >= MAX_WAITING_IDS

    def note(self, agent_id: str, message_ids: list[str]) -> None:
        self._waiting.message_ids[agent_id].update(message_ids)
        self._waiting_ids += len(message_ids)
        self._waiting_agents.add(agent_id)

    def note_through(self, agent_id: str, unacked: Unacked, position: int) -> None:
        """Covers what one connection was given, up to a position."""
        unacked.acknowledge(position)
        self._waiting_connections.add(unacked)
        self._waiting_agents.add(agent_id)

    def written(self, agent_id: str, deliveries: list[Delivery]) -> None:
        """For clients that never acknowledge: these, and so all before them, have been sent."""
        through = self._waiting.through
        for entry, seat in deliveries:
            if seat is not None:
                through[seat.key] = entry.seq
        self._waiting_agents.add(agent_id)

    async def settle(self, agent_id: str) -> None:
        """Call before reading what an agent is owed, so that a quick return repeats nothing."""
        if agent_id in self._waiting_agents or agent_id in self._writing_agents:
            await self.flush()

    async def flush(self) -> None:
        # The write carries other agents' receipts, so it outlives a caller that hangs up.
        await asyncio.shield(self._write_waiting())

    async def run(self) -> None:
        while True:
            await asyncio.sleep(FLUSH_SECONDS)
            await self._store.give_way()
            await self.flush()

    async def _write_waiting(self) -> None:
        async with self._writing:
            if not self._waiting_agents:
                return
            receipts, self._waiting, self._waiting_ids = self._waiting, AckBatch(), 0
            self._writing_agents, self._waiting_agents = self._waiting_agents, set()
            positions = self._take_positions()
            with suppress(Unavailable):
                seqs = await self._store.read(acks.seqs_at, positions) if positions else {}
                _raise_marks(receipts.through, seqs)
                await self._write(receipts)
            self._writing_agents = set()

    def _take_positions(self) -> dict[SeatKey, int]:
        positions: dict[SeatKey, int] = {}
        while self._waiting_connections:
            _raise_marks(positions, self._waiting_connections.pop().take_covered())
        return positions

    async def _write_cursors(self, wishes: list[tuple[bytes, Cursor]]) -> list[int | Refusal]:
        outcomes, batch = await self._store.read(acks.plan_cursors, wishes)
        await self._write(batch)
        return outcomes

    async def _write(self, batch: AckBatch) -> None:
        for piece in batch.pieces(MEMBERS_AT_ONCE, IDS_AT_ONCE):
            if self._store.is_postgres:
                piece = await self._store.run_statements(
                    partial(acks.record_without_lock, receipts=piece)
                )
            if piece:
                await self._store.write(acks.record, piece)


def _raise_marks(marks: dict[SeatKey, int], more: dict[SeatKey, int]) -> None:
    """An agent may have several connections, and the one that has got furthest counts."""
    for key, mark in more.items():
        if mark > marks.get(key, 0):
            marks[key] = mark
