"""Run SQLAlchemy Core statements in a session's transaction, without the ORM's overhead."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from sqlalchemy import Executable, Row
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
    if rows:
        db.connection().execute(statement, rows)
