"""Appending messages to the log in one statement, which checks that their facts still hold.

The statement takes the log's lock, compares the versions in each `Row` with the stored ones, gives
out positions and seqs, and writes. It applies no rule: `store.sending` has done that.
"""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import NamedTuple

from pydantic_core import to_json

from store.db import schema
from store.db.driver import Driver
from store.errors import Unavailable
from store.journal import routines
from store.journal.routines import Outcome, Row

_SQLITE_ROWS = 100  # in one statement. Each count is another statement to compile and to keep.
_USUAL_FIELDS = Row._fields.index("quiet_since")
_NO_OPTIONS = (None,) * (len(Row._fields) - _USUAL_FIELDS)
_SQLITE_OUTCOMES = """
    SELECT group_concat(printf('%d %d %d %d', outcome, position, now, last_seq), ' ')
    FROM (SELECT * FROM outcomes WHERE n < ? ORDER BY n)"""


@dataclass(slots=True)
class LogAccess:
    """A connection, and what the log is known to be. In any other log nothing is written."""

    driver: Driver
    epoch: str
    position: int  # it has reached at least this

    @property
    def expected(self) -> tuple[str, str, int]:
        return schema.own_version(), self.epoch, self.position


class Result(NamedTuple):
    outcome: int
    position: int  # these three are the message's, if it was stored
    now: int
    last_seq: int


def append(log: LogAccess, rows: Sequence[Row], now: int) -> list[Result]:
    if not rows:
        return []
    run = _on_postgres if log.driver.is_postgres else _on_sqlite
    numbers = run(log.driver, (*log.expected, now), rows)
    if not numbers or numbers[0] == Outcome.WRONG_STORE:
        raise Unavailable("The store was restored or migrated, and this node is stopping.")
    return list(map(Result, *[iter(numbers)] * len(Result._fields)))


def _on_postgres(driver: Driver, shared: tuple[object, ...], rows: Sequence[Row]) -> list[int]:
    call = f"SELECT {routines.function_name('append')}(%s, %s, %s::bigint, %s::bigint, %s::jsonb)"
    batch = to_json(rows, bytes_mode="hex").decode()
    numbers: list[int] = driver.execute(call, (*shared, batch)).fetchone()[0]
    return numbers


def _on_sqlite(driver: Driver, shared: tuple[object, ...], rows: Sequence[Row]) -> list[int]:
    connection: sqlite3.Connection = driver.connection
    room = connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // (len(Row._fields) + 1)
    step = min(room, _SQLITE_ROWS)
    own_transaction = len(rows) > step and not connection.in_transaction
    if own_transaction:
        connection.execute("BEGIN IMMEDIATE")  # the pool rolls it back after a failure
    for start in range(0, len(rows), step):
        some: Sequence[tuple[object, ...]] = rows[start : start + step]
        # sqlite3 takes five times as long to bind a None as a number.
        if all(row[_USUAL_FIELDS:] == _NO_OPTIONS for row in some):
            some = [row[:_USUAL_FIELDS] for row in some]
        insert = _sqlite_insert(len(some), len(some[0]))
        connection.execute(insert, (*shared, start, *chain.from_iterable(some)))
    if own_transaction:
        connection.commit()
    return list(map(int, connection.execute(_SQLITE_OUTCOMES, [len(rows)]).fetchone()[0].split()))


@cache
def _sqlite_insert(count: int, bound: int) -> str:
    values = ", ".join(["?"] * bound + ["NULL"] * (len(Row._fields) - bound))
    rows = ", ".join(f"(?1, ?2, ?3, ?4, ?5 + {n}, {values})" for n in range(count))
    return f"INSERT INTO outbox VALUES {rows}"
