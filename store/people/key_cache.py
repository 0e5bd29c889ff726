"""Turns away unknown keys before their request is read, without a query for known ones.

It grants nothing: every transaction checks the caller's key again.
"""

from dataclasses import dataclass

from store.db.batching import Batcher
from store.db.driver import Sql
from store.errors import InvalidKey
from store.journal import log_entries
from store.journal.log_entries import Entry
from store.journal.store import Store
from store.people import agents
from store.people.agents import KeyHolder

MAX_REMEMBERED = 100_000


@dataclass(frozen=True, slots=True)
class Caller:
    key_hash: bytes
    agent_id: str
    handle: str = ""
    scope: str | None = None  # None for the account's first key
    expires_at: int | None = None

    @property
    def is_read_only(self) -> bool:
        return self.scope == agents.READ

    @property
    def rate_limit_name(self) -> str:
        """A new first key starts afresh, so whoever stole the old one cannot lock the agent out.

        Further keys of one scope share a limit, or making more of them would get round it.
        """
        return f"{self.agent_id}:{self.scope}" if self.scope else self.key_hash[:12].hex()


class KeyCache:
    def __init__(self, store: Store) -> None:
        self._lookups: Batcher[bytes, KeyHolder] = Batcher(
            lambda keys: store.run_statements(lambda log: _holders(log.driver, keys))
        )
        self._known: dict[bytes, Caller] = {}
        self._by_agent: dict[str, list[bytes]] = {}

    def known(self, key: str) -> Caller | None:
        return self._known.get(agents.hash_key(key))

    async def identify(self, key: str) -> Caller:
        key_hash = agents.hash_key(key)
        return self._known.get(key_hash) or await self.by_hash(key_hash)

    async def by_hash(self, key_hash: bytes) -> Caller:
        if caller := self._known.get(key_hash):
            return caller
        holder = await self._lookups.submit(key_hash)
        if len(self._known) >= MAX_REMEMBERED:
            self._known, self._by_agent = {}, {}
        if key_hash not in self._known:
            self._known[key_hash] = Caller(
                key_hash, holder.id, holder.handle, holder.scope, holder.expires_at
            )
            self._by_agent.setdefault(holder.id, []).append(key_hash)
        return self._known[key_hash]

    async def confirm(self, caller: Caller) -> KeyHolder:
        """Asks the store, for a request that might otherwise be answered without it."""
        return agents.admit(await self._lookups.submit(caller.key_hash))

    def forget(self, agent_id: str) -> None:
        for key_hash in self._by_agent.pop(agent_id, ()):
            del self._known[key_hash]

    def follow(self, entries: list[Entry]) -> None:
        for entry in entries:
            if entry.type == log_entries.KEY_REVOKED:
                self.forget(entry.audience)


def _holders(db: Sql, key_hashes: list[bytes]) -> list[KeyHolder | InvalidKey]:
    found = agents.holders(db, key_hashes)
    return [found.get(each) or InvalidKey() for each in key_hashes]
