"""An account's further keys, which may be read-only and may expire."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlmodel import Session, col, delete, select

from store.accounts import administration, owners
from store.accounts.own_account import view
from store.accounts.owners import Manager, NewAgent
from store.accounts.signups import Registered
from store.errors import Invalid, LimitReached, NotFound
from store.fields import Moment, Name, Timestamp, View, iso_time
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, ApiKey

MAX_FURTHER_KEYS = 20
FIRST = "first"  # stands for the id of an account's first key

Scope = Literal["full", "read"]


class KeyFields(BaseModel):
    label: Name | None = None
    scope: Scope = "full"
    expires_at: Moment | None = None


class KeyView(View):
    id: str
    label: str | None
    scope: Scope
    expires_at: Timestamp | None
    created_at: Timestamp
    is_device: bool = Field(default=False, description="A link gave it to one device.")


class MadeKey(KeyView):
    api_key: str


class Keys(View):
    data: list[KeyView]
    first_key_works: bool = True


class MadeAgent(Registered):
    key_expires_at: Timestamp | None = Field(default=None, description="Of `api_key`.")


def make(tx: Transaction, manager: Manager, handle: str, fields: KeyFields) -> MadeKey:
    agent = owners.managed(tx.db, manager, handle, or_own=True)
    tx.require_future("expires_at", fields.expires_at)
    tx.db.exec(delete(ApiKey).where(col(ApiKey.agent_id) == agent.id, ~agents.KEY_WORKS))
    if sum(not each.is_device for each in working(tx.db, agent)) >= MAX_FURTHER_KEYS:
        raise LimitReached(MAX_FURTHER_KEYS, "keys beside its first", "Revoke one.")
    key = agents.new_key()
    row = ApiKey(
        id=new_id("key"),
        agent_id=agent.id,
        key_hash=agents.hash_key(key),
        label=fields.label,
        scope=fields.scope,
        expires_at=_no_later_than(manager.key_expires_at, fields.expires_at),
        created_at=tx.now,
    )
    tx.db.add(row)
    administration.tell_of_keys(tx, agent)
    return MadeKey(**row.model_dump(), api_key=key)


def make_agent(tx: Transaction, manager: Manager, new: NewAgent) -> MadeAgent:
    """A first key never expires, so a maker whose own key does is given a further one."""
    agent, key = owners.create(tx, manager, new)
    if manager.key_expires_at is not None:
        key = make(tx, manager, agent.handle, KeyFields()).api_key
        agent.key_hash = no_first_key(agent)
    return MadeAgent(agent=view(agent), api_key=key, key_expires_at=manager.key_expires_at)


def list_working(db: Session, manager: Manager, handle: str) -> Keys:
    agent = owners.managed(db, manager, handle, or_own=True)
    further = [KeyView.model_validate(row) for row in working(db, agent)]
    return Keys(data=further, first_key_works=agent.key_hash != no_first_key(agent))


def id_of_device(db: Session, key_hash: bytes) -> str | None:
    return db.exec(select(ApiKey.id).where(ApiKey.key_hash == key_hash, ApiKey.is_device)).first()


def revoke(tx: Transaction, manager: Manager, handle: str, key_id: str) -> None:
    """An account may not revoke its own first key: a lent key could then lock it out."""
    agent = owners.managed(tx.db, manager, handle, or_own=key_id != FIRST)
    if key_id == FIRST:
        administration.announce_revocation(tx, agent, agent.key_hash)
        agent.key_hash = no_first_key(agent)
        return
    row = tx.db.get(ApiKey, key_id)
    if row is None or row.agent_id != agent.id:
        raise NotFound("That account has no key with that id.")
    tx.db.delete(row)
    administration.announce_revocation(tx, agent, row.key_hash)


def no_first_key(agent: Agent) -> bytes:
    """Unique, as the column requires, and longer than a hash, so that no key has it."""
    return f"no first key: {agent.id}".encode()


def _no_later_than(makers_expiry: int | None, wanted: int | None) -> int | None:
    if makers_expiry and wanted and wanted > makers_expiry:
        raise Invalid("expires_at", f"is after your own key's, {iso_time(makers_expiry)}")
    return wanted or makers_expiry


def working(db: Session, agent: Agent) -> list[ApiKey]:
    query = select(ApiKey).where(ApiKey.agent_id == agent.id, agents.KEY_WORKS)
    return list(db.exec(query.order_by(ApiKey.id)))
