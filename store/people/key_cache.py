"""Turns away unknown keys before their request is read, without a query for known ones.

It grants nothing: every transaction checks the caller's key again.
"""

from dataclasses import dataclass

from sqlmodel import Session

from store.db.batching import Batcher
from store.errors import InvalidKey
from store.journal import log_entries
from store.journal.log_entries import Entry
from store.journal.store import Store
from store.people import agents

MAX_REMEMBERED = 100_000


@dataclass(frozen=True, slots=True)
class Caller:
    key_hash: bytes
    agent_id: str

    @property
    def rate_limit_name(self) -> str:
        """A new key starts afresh, so whoever stole the old one cannot lock the agent out."""
        return self.key_hash[:12].hex()


class KeyCache:
    def __init__(self, store: Store) -> None:
        self._lookups: Batcher[bytes, str] = Batcher(lambda keys: store.read(_agent_ids, keys))
        self._known: dict[bytes, Caller] = {}
        self._by_agent: dict[str, list[bytes]] = {}

    async def identify(self, key: str) -> Caller:
        key_hash = agents.hash_key(key)
        return self._known.get(key_hash) or await self.by_hash(key_hash)

    async def by_hash(self, key_hash: bytes) -> Caller:
        if caller := self._known.get(key_hash):
            return caller
        agent_id = await self._lookups.submit(key_hash)
        if len(self._known) >= MAX_REMEMBERED:
            self._known, self._by_agent = {}, {}
        if key_hash not in self._known:
            self._known[key_hash] = Caller(key_hash, agent_id)
            self._by_agent.setdefault(agent_id, []).append(key_hash)
        return self._known[key_hash]

    def forget(self, agent_id: str) -> None:
        for key_hash in self._by_agent.pop(agent_id, ()):
            del self._known[key_hash]

    def follow(self, entries: list[Entry]) -> None:
        for entry in entries:
            if entry.type == log_entries.KEY_REVOKED:
                self.forget(entry.audience)


def _agent_ids(db: Session, key_hashes: list[bytes]) -> list[str | InvalidKey]:
    found = agents.holders(db, key_hashes)
    return [found[each].id if each in found else InvalidKey() for each in key_hashes]
