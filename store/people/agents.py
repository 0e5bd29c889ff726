"""Agents and their keys."""

import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Executable,
    LargeBinary,
    Select,
    bindparam,
    func,
    null,
    or_,
    union_all,
)
from sqlmodel import Session, col, select

from moothall._common import handles as handle_rules
from store import tables
from store.db.driver import Sql
from store.db.prepared import fetch_in
from store.db.sql import NOW, fetch_by_keys
from store.errors import (
    AgentNotFound,
    HandleTaken,
    Invalid,
    InvalidHandle,
    InvalidKey,
    ReadOnlyKey,
    Suspended,
)
from store.fields import bare_handle
from store.ids import new_id
from store.journal.transaction import Transaction
from store.tables import Agent

ACTIVE, SUSPENDED, DELETED = "active", "suspended", "deleted"
HOOK = "hook"  # the status of an incoming webhook's handle
REACHABLE = (ACTIVE, SUSPENDED)  # others can write to such an account, and add it to a group
READ = "read"  # the scope of a read-only key
ALL = handle_rules.ALL

_BY_HANDLE = select(Agent).where(Agent.handle == bindparam("handle"))
_TAKEN = select(Agent.handle).where(col(Agent.handle).in_(bindparam("keys")))
_columns, _keys = tables.agents.c, tables.api_keys.c
_KEY_HASH = bindparam("key_hash", type_=LargeBinary)
_HASHES = bindparam("keys", type_=LargeBinary, expanding=True)
WHO = (
    _columns.id,
    _columns.handle,
    _columns.display_name,
    _columns.status,
    _columns.is_human,
    _columns.owner,
)

KEY_WORKS = _keys.expires_at.is_(None) | (_keys.expires_at > NOW)

_HOLDERS: Executable = union_all(
    Select(_columns.key_hash, *WHO, null(), null()).where(_columns.key_hash.in_(_HASHES)),
    Select(_keys.key_hash, *WHO, _keys.scope, _keys.expires_at).where(
        _keys.key_hash.in_(_HASHES), KEY_WORKS, _columns.id == _keys.agent_id
    ),
)


class KeyHolder(NamedTuple):
    """The account behind a key, and what that key may do."""

    id: str
    handle: str
    display_name: str | None
    status: str
    is_human: bool = False
    owner: str | None = None
    scope: str | None = None  # None for the account's first key
    expires_at: int | None = None


def is_reachable(status: Any) -> ColumnElement[bool]:
    """`REACHABLE` in SQL."""
    return or_(*(status == each for each in REACHABLE))


def holder_id(key_hash: ColumnElement[Any]) -> ColumnElement[str]:
    """The id of the account that a key opens, be it the first key or a further one."""
    first = tables.agents.alias()
    return func.coalesce(
        select(first.c.id)
        .where(first.c.key_hash == key_hash)
        .correlate_except(first)
        .scalar_subquery(),
        _of_further_key(_keys.agent_id, key_hash),
    )


def key_limits(key_hash: ColumnElement[Any]) -> list[ColumnElement[Any]]:
    """Its scope and its expiry. Both are null for a first key."""
    return [_of_further_key(column, key_hash) for column in (_keys.scope, _keys.expires_at)]


def _of_further_key(column: ColumnElement[Any], key_hash: ColumnElement[Any]) -> ColumnElement[Any]:
    query = select(column).where(_keys.key_hash == key_hash, KEY_WORKS)
    return query.correlate_except(tables.api_keys).scalar_subquery()


_BY_KEY = select(Agent, key_limits(_KEY_HASH)[0]).where(Agent.id == holder_id(_KEY_HASH))


def is_valid_handle(handle: str) -> bool:
    return handle_rules.is_valid(handle)


def hash_key(key: str) -> bytes:
    """Keys are long and random, so a fast hash protects them as well as a slow one."""
    return sha256(key.strip().encode()).digest()


def create(tx: Transaction, handles: Sequence[str]) -> list[str]:
    """Create all of the agents or none. Returns their keys, which are not stored."""
    handles = [bare_handle(handle) for handle in handles]
    check_available(tx.db, handles)
    keys = [new_key() for _ in handles]
    template = Agent(id="", handle="", key_hash=b"", created_at=tx.now, updated_at=tx.now)
    defaults = template.model_dump()
    rows = [
        {**defaults, "id": new_id("agt"), "handle": handle, "key_hash": hash_key(key)}
        for handle, key in zip(handles, keys, strict=True)
    ]
    tx.db.connection().execute(tables.agents.insert(), rows)
    return keys


def any_exist(db: Session) -> bool:
    return db.exec(select(Agent.id).limit(1)).first() is not None


def holders(db: Sql, key_hashes: Iterable[bytes]) -> dict[bytes, KeyHolder]:
    """For the hot paths, which need neither an ORM object nor a query for each key."""
    rows = fetch_in(db, _HOLDERS, keys=set(key_hashes))
    return {key_hash: KeyHolder(*holder) for key_hash, *holder in rows}


def admit(holder: KeyHolder | None) -> KeyHolder:
    if holder is None:
        raise InvalidKey
    require_active(holder.status)
    return holder


def admit_to_write(holder: KeyHolder | None) -> KeyHolder:
    holder = admit(holder)
    require_full_scope(holder.scope)
    return holder


def id_behind(db: Session, key_hash: bytes) -> str:
    return admit(holders(db, [key_hash]).get(key_hash)).id


def by_key(db: Session, key_hash: bytes) -> Agent:
    """Finds a suspended agent too. Use `authenticate` before acting for one."""
    return _with_scope(db, key_hash)[0]


def authenticate(db: Session, key_hash: bytes) -> Agent:
    agent = by_key(db, key_hash)
    require_active(agent.status)
    return agent


def authenticate_to_write(db: Session, key_hash: bytes) -> Agent:
    agent, scope = _with_scope(db, key_hash)
    require_active(agent.status)
    require_full_scope(scope)
    return agent


def _with_scope(db: Session, key_hash: bytes) -> tuple[Agent, str | None]:
    found = db.exec(_BY_KEY, params={"key_hash": key_hash}).first()
    if found is None:
        raise InvalidKey
    return found


def require_full_scope(scope: str | None) -> None:
    if scope == READ:
        raise ReadOnlyKey


def require_active(status: str) -> None:
    if status != ACTIVE:
        raise Suspended


def by_handle(db: Session, handle: str, *, even_deleted: bool = False) -> Agent:
    agent = db.exec(_BY_HANDLE, params={"handle": handle}).first()
    if agent is None or not (agent.status in REACHABLE or even_deleted):
        raise AgentNotFound(handle)
    return agent


def other_than(db: Session, agent: Agent, handle: str) -> Agent:
    if handle == agent.handle:
        raise Invalid("handle", "is your own")
    return by_handle(db, handle)


def new_key() -> str:
    return f"ac_live_{secrets.token_hex(24)}"


def check_available(db: Session, handles: Sequence[str]) -> None:
    for handle, count in Counter(handles).items():
        if not is_valid_handle(handle):
            raise InvalidHandle(
                f"{handle!r} is not a valid handle: {handle_rules.RULE}.", field="handle"
            )
        if handle == ALL:
            raise InvalidHandle(
                f"The handle {ALL!r} is reserved, because @{ALL} addresses everyone.",
                field="handle",
            )
        if count > 1:
            raise HandleTaken(f"The handle {handle!r} is given twice.")
    for row in fetch_by_keys(db, _TAKEN, handles):
        raise HandleTaken(f"The handle {row.handle!r} is taken.")
