"""The statements of the hottest paths. They are compiled once, and go straight to the driver.

SQLAlchemy's own steps around one of these take longer than the database does. A statement has to
be a module's constant, and its values plain ones: nothing converts JSON or a boolean.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Dialect, Executable
from sqlmodel import Session

from store.db import driver
from store.db.driver import Sql
from store.db.sql import in_chunks
from store.ids import now_ms

Values = Mapping[str, object]


class _Compiled(NamedTuple):
    text: str
    constants: Values
    slots: Mapping[str, Sequence[str]]  # for each list, the parameters that take its items
    for_driver: Callable[[Any], Any]


def fetch_in(db: Sql, statement: Executable, **lists: Iterable[object]) -> list[Any]:
    """The plain tuples of a query whose only parameter, if any, is a list of any length."""
    if not lists:
        return list(execute(db, statement, {}).fetchall())
    [(name, items)] = lists.items()
    cursors = (execute(db, statement, {}, **{name: some}) for some in in_chunks(items))
    return [row for cursor in cursors for row in cursor.fetchall()]


def execute(db: Sql, statement: Executable, values: Values, **lists: Iterable[object]) -> Any:
    """Each of the lists is for an `IN`. Returns the driver's cursor."""
    padded = {name: _padded(items) for name, items in lists.items()}
    lengths = tuple((name, len(items)) for name, items in padded.items())
    connection = driver.of(db)
    compiled = _compile(statement, connection.dialect, tuple(values), lengths)
    parameters = {**compiled.constants, "now": now_ms(), **values}
    for name, items in padded.items():
        parameters.update(zip(compiled.slots[name], items, strict=True))
    return connection.execute(compiled.text, compiled.for_driver(parameters))


def execute_many(db: Session, statement: Executable, rows: Sequence[Values]) -> None:
    """The rows all have the same keys."""
    if len(rows) == 1:
        execute(db, statement, rows[0])  # on PostgreSQL, a series costs a second round trip
    elif rows:
        connection = db.connection()
        compiled = _compile(statement, connection.dialect, tuple(rows[0]), ())
        values = [compiled.for_driver({**compiled.constants, **row}) for row in rows]
        connection.connection.cursor().executemany(compiled.text, values)


def _padded(items: Iterable[object]) -> list[object]:
    """With its last item again, because each length is another statement for the database."""
    listed = list(items)
    step = 1 << max(len(listed).bit_length() - 3, 0)
    return listed + listed[-1:] * (-len(listed) % step) or [None]


@lru_cache(maxsize=1024)
def _compile(
    statement: Any, dialect: Dialect, keys: tuple[str, ...], lengths: tuple[tuple[str, int], ...]
) -> _Compiled:
    samples = dict.fromkeys(keys) | {name: [None] * length for name, length in lengths}
    state = statement.compile(dialect=dialect, column_keys=keys).construct_expanded_state(samples)
    for_driver = dict if state.positiontup is None else _in_order(state.positiontup)
    return _Compiled(state.statement, state.parameters, state.parameter_expansion, for_driver)


def _in_order(names: Sequence[str]) -> Callable[[Values], Sequence[object]]:
    return itemgetter(*names) if len(names) > 1 else lambda row: [row[name] for name in names]
