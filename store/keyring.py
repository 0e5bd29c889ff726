"""Turns away unknown keys before their request is read, without a query for known ones.

It grants nothing: every transaction checks the caller's key again.
"""

from dataclasses import dataclass

from store import agents
from store.store import Store

MAX_REMEMBERED = 100_000


@dataclass(frozen=True, slots=True)
class Caller:
    key_hash: bytes
    agent_id: str


class Keyring:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._known: dict[bytes, Caller] = {}

    async def identify(self, key: str) -> Caller:
        key_hash = agents.hash_key(key)
        caller = self._known.get(key_hash)
        if caller is None:
            agent = await self._store.read(agents.by_key, key_hash)
            if len(self._known) >= MAX_REMEMBERED:
                self._known.clear()
            caller = self._known[key_hash] = Caller(key_hash, agent.id)
        return caller
