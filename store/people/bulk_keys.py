"""Keys in a `BulkQuery`. JSON cannot carry bytes, so their hashes come beside it, end to end."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Integer, LargeBinary, Subquery, bindparam, cast, func, select

from store import tables
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.people import agents
from store.people.agents import KeyHolder

_HASH_BYTES = 32

_agents = tables.agents.c


def hash_of(inputs: Subquery) -> ColumnElement[Any]:
    """Each input's part of the parameter `hashes`, which `end_to_end` makes."""
    start = cast(inputs.c.n * _HASH_BYTES + 1, Integer)
    return func.substr(bindparam("hashes", type_=LargeBinary), start, _HASH_BYTES)


def end_to_end(key_hashes: Iterable[bytes]) -> bytes:
    return b"".join(each.ljust(_HASH_BYTES)[:_HASH_BYTES] for each in key_hashes)


def _holders_of(inputs: Subquery) -> AnySelect:
    key_hash = hash_of(inputs)
    found = inputs.outerjoin(tables.agents, _agents.id == agents.holder_id(key_hash))
    return select(inputs.c.n, *agents.WHO, *agents.key_limits(key_hash)).select_from(found)


_HOLDERS = BulkQuery(_holders_of, unused=int)


def holders(db: Sql, key_hashes: Iterable[bytes]) -> dict[bytes, KeyHolder]:
    """As `agents.holders`, and quicker where there are hundreds."""
    listed = list(set(key_hashes))
    rows = _HOLDERS.fetch(db, [[0]] * len(listed), hashes=end_to_end(listed))
    return {listed[n]: KeyHolder(*holder) for n, *holder in rows if holder[0]}
