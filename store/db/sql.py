"""Run SQLAlchemy Core statements in a session's transaction, without the ORM's overhead."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeAlias, TypeVar

from sqlalchemy import Executable, Row, Select, Text, bindparam, cast, func, select
from sqlmodel import Session

from store.ids import now_ms
from store.tables import NUMBER

AnyRow: TypeAlias = Row[*tuple[Any, ...]]
Snapshot: TypeAlias = Session  # for callers that only pass one along

NOW = bindparam("now", type_=NUMBER, callable_=now_ms)

# Before 3.32, SQLite takes 999 parameters in a statement. One may name its keys twice, and has
# other parameters too. `store.db.prepared` does not pad a list of this length.
KEYS_PER_STATEMENT = 448

Key = TypeVar("Key")


def fetch(db: Session, statement: Executable, **parameters: object) -> Sequence[AnyRow]:
    return db.connection().execute(statement, parameters).all()


def fetch_by_keys(db: Session, statement: Executable, keys: Iterable[object]) -> Iterator[AnyRow]:
    """For a statement with one `IN` parameter, named `keys`, of any length."""
    for some in in_chunks(keys):
        yield from fetch(db, statement, keys=some)


def in_chunks(keys: Iterable[Key]) -> Iterator[list[Key]]:
    """Each key once, in lists that fit in a statement."""
    listed = list(dict.fromkeys(keys))
    for start in range(0, len(listed), KEYS_PER_STATEMENT):
        yield listed[start : start + KEYS_PER_STATEMENT]


def fetch_numbers(
    db: Session, statement: Executable, width: int, **parameters: object
) -> list[tuple[int, ...]]:
    """The rows of a statement from `as_one_row`, sorted."""
    return sorted(numbers_in(fetch(db, statement, **parameters)[0][0], width))


def numbers_in(text: str | None, width: int) -> Iterator[tuple[int, ...]]:
    return zip(*[map(int, (text or "").split())] * width, strict=True)


def as_one_row(query: Select[*tuple[Any, ...]]) -> Select[str]:
    """For a query of numbers. sqlite3 gives up the GIL at each row, and then has to wait for it."""
    first, *others = (cast(column, Text) for column in query.subquery().c)
    row = reduce(lambda text, column: text + " " + column, others, first + "")
    return select(func.aggregate_strings(row, " "))
