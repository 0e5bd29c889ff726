"""Run SQLAlchemy Core statements in a session's transaction, without the ORM's overhead."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, TypeAlias

from sqlalchemy import Dialect, Executable, Row, Select, Text, cast, func, select
from sqlmodel import Session

AnyRow: TypeAlias = Row[*tuple[Any, ...]]
Snapshot: TypeAlias = Session  # for callers that only pass one along

_KEYS_PER_STATEMENT = 2000  # both databases limit a statement's parameters


def fetch(db: Session, statement: Executable, **parameters: object) -> Sequence[AnyRow]:
    return db.connection().execute(statement, parameters).all()


def fetch_by_keys(db: Session, statement: Executable, keys: Collection[object]) -> Iterator[AnyRow]:
    """For a statement with one `IN` parameter, named `keys`, of any length."""
    listed = list(keys)
    for start in range(0, len(listed), _KEYS_PER_STATEMENT):
        yield from fetch(db, statement, keys=listed[start : start + _KEYS_PER_STATEMENT])


def execute_many(db: Session, statement: Executable, rows: Sequence[Mapping[str, object]]) -> None:
    """For a module's constant statement, with rows of plain values under the same keys."""
    if rows:
        connection = db.connection()
        text, for_driver = _compiled(statement, connection.dialect, tuple(rows[0]))
        connection.exec_driver_sql(text, [for_driver(row) for row in rows])


def fetch_numbers(
    db: Session, statement: Executable, width: int, **parameters: object
) -> list[tuple[int, ...]]:
    """The rows of a statement from `as_one_row`, sorted."""
    text = fetch(db, statement, **parameters)[0][0] or ""
    numbers = map(int, text.split())
    return sorted(zip(*[numbers] * width, strict=True))


def as_one_row(query: Select[*tuple[Any, ...]]) -> Executable:
    """For a query of numbers. sqlite3 gives up the GIL at each row, and then has to wait for it."""
    first, *others = (cast(column, Text) for column in query.subquery().c)
    row = reduce(lambda text, column: text + " " + column, others, first + "")
    return select(func.aggregate_strings(row, " "))


@lru_cache(maxsize=256)
def _compiled(
    statement: Any, dialect: Dialect, keys: tuple[str, ...]
) -> tuple[str, Callable[[Any], Any]]:
    """Its text, and how to give a row to the driver. SQLAlchemy works that out for each row."""
    compiled = statement.compile(dialect=dialect, column_keys=keys)
    if not compiled.positional:
        return compiled.string, dict
    names = compiled.positiontup
    return compiled.string, lambda row: tuple(map(row.__getitem__, names))
