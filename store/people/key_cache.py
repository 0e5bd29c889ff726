"""Turns away unknown keys before their request is read, without a query for known ones.

It grants nothing: every transaction checks the caller's key again.
"""

from dataclasses import dataclass

from sqlmodel import Session

from store.db.batching import Batcher
from store.errors import InvalidKey
from store.journal.store import Store
from store.people import agents

MAX_REMEMBERED = 100_000


@dataclass(frozen=True, slots=True)
class Caller:
    key_hash: bytes
    agent_id: str


class KeyCache:
    def __init__(self, store: Store) -> None:
        self._lookups: Batcher[bytes, str] = Batcher(lambda keys: store.read(_agent_ids, keys))
        self._known: dict[bytes, Caller] = {}

    async def identify(self, key: str) -> Caller:
        key_hash = agents.hash_key(key)
        caller = self._known.get(key_hash)
        if caller is None:
            agent_id = await self._lookups.submit(key_hash)
            if len(self._known) >= MAX_REMEMBERED:
                self._known.clear()
            caller = self._known[key_hash] = Caller(key_hash, agent_id)
        return caller


def _agent_ids(db: Session, key_hashes: list[bytes]) -> list[str | InvalidKey]:
    found = agents.holders(db, key_hashes)
    return [found[each].id if each in found else InvalidKey() for each in key_hashes]
