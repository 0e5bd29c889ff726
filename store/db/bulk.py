"""One query for many inputs. They go in as one JSON text, and the rows come back as another.

That is one round trip on PostgreSQL. On SQLite it saves giving up the GIL at each row.
"""

import sqlite3
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import (
    BigInteger,
    Executable,
    Select,
    Subquery,
    Table,
    Text,
    bindparam,
    cast,
    func,
    select,
    text,
)
from sqlalchemy import column as sql_column
from sqlmodel import Session

from store.db import driver, prepared
from store.db.driver import Sql

AnySelect = Select[*tuple[Any, ...]]

_UPDATE_FROM_SINCE = (3, 33)
_ITEM = {
    "sqlite": "json_extract(value, '$[{}]')",
    "postgresql": "value->>{}",
}
_ITEMS = {
    "sqlite": "SELECT key AS n, {} FROM json_each(:inputs)",
    "postgresql": "SELECT ordinality - 1 AS n, {} "
    "FROM jsonb_array_elements(CAST(:inputs AS jsonb)) WITH ORDINALITY",
}


class BulkQuery:
    """`build` gets the inputs as a table, numbered from 0 in its column `n`.

    It should start from that table and use outer joins, which SQLite does not reorder. Its rows
    come back as lists, in no certain order. A boolean may come as 0 or 1.
    """

    def __init__(self, build: Callable[[Subquery], AnySelect], **columns: type[int | str]) -> None:
        self._build, self._columns = build, columns
        self._statement = cache(self._make_statement)

    def fetch(self, db: Sql, inputs: Sequence[Sequence[object]], **values: object) -> list[Any]:
        if not inputs:
            return []
        connection = driver.of(db)
        statement = self._statement(connection.dialect.name)
        given = {"inputs": to_json(inputs).decode(), **values}
        rows = prepared.execute(connection, statement, given).fetchall()[0][0]
        return list(from_json(rows)) if rows else []

    def _make_statement(self, dialect: str) -> Executable:
        query = self._build(_inputs(dialect, self._columns))
        if dialect == "sqlite":
            rows = func.json_group_array(func.json_array(*query.selected_columns))
            return query.with_only_columns(rows, maintain_column_froms=True)
        columns = query.subquery().c
        return select(cast(func.json_agg(func.json_build_array(*columns)), Text))


class BulkWrite:
    """Inserts rows, or updates those with the same `keys`. A row has the keys, then the `columns`.

    It takes one statement, except on an SQLite that is too old to update from a query.
    """

    def __init__(self, table: Table, keys: Sequence[str], columns: Sequence[str]) -> None:
        names = (*keys, *columns)
        self._kinds = {f"new_{name}": table.c[name].type.python_type for name in names}
        self._update_one = _update(table, keys, {name: bindparam(f"new_{name}") for name in names})
        self._inserts: dict[str, Executable] = {}
        self._updates: dict[str, Executable] = {}
        for dialect in _ITEMS:
            inputs = _inputs(dialect, self._kinds)
            new = {name: inputs.c[f"new_{name}"] for name in names}
            self._inserts[dialect] = table.insert().from_select(names, select(*new.values()))
            self._updates[dialect] = _update(table, keys, new)

    def insert(self, db: Session, rows: Sequence[Sequence[object]]) -> None:
        _write(db, self._inserts, rows)

    def update(self, db: Session, rows: Sequence[Sequence[object]]) -> None:
        if driver.of(db).is_postgres or sqlite3.sqlite_version_info >= _UPDATE_FROM_SINCE:
            _write(db, self._updates, rows)
        else:
            named = [dict(zip(self._kinds, row, strict=True)) for row in rows]
            prepared.execute_many(db, self._update_one, named)


def _write(
    db: Session, by_dialect: Mapping[str, Executable], rows: Sequence[Sequence[object]]
) -> None:
    if rows:
        statement = by_dialect[driver.of(db).dialect.name]
        prepared.execute(db, statement, {"inputs": to_json(rows).decode()})


def _update(table: Table, keys: Sequence[str], values: Mapping[str, Any]) -> Executable:
    same = (table.c[name] == values[name] for name in keys)
    return table.update().where(*same).values({n: v for n, v in values.items() if n not in keys})


def _inputs(dialect: str, columns: Mapping[str, type[int | str]]) -> Subquery:
    kinds = {name: BigInteger if kind is int else Text for name, kind in columns.items()}
    items = ", ".join(
        f"CAST({_ITEM[dialect].format(index)} AS {kind().compile()}) AS {name}"
        for index, (name, kind) in enumerate(kinds.items())
    )
    typed = [sql_column(name, kind) for name, kind in {"n": BigInteger, **kinds}.items()]
    return text(_ITEMS[dialect].format(items)).columns(*typed).subquery("inputs")
