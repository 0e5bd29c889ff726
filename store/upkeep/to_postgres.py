"""Moving a SQLite store into PostgreSQL. Keys, cursors and what is owed all carry over."""

from pathlib import Path

from sqlalchemy import func, select
from sqlmodel import Session, SQLModel

from store import tables
from store.db import engines
from store.db.data_dir import existing_sqlite, require_unused
from store.errors import CannotOpen
from store.journal import epochs
from store.journal.database import Database
from store.people import agents
from store.search import indexing

_ROWS_AT_ONCE = 200


def to_postgres(data_dir: Path, target: Database) -> int:
    """All or nothing. Returns the number of messages."""
    stored = existing_sqlite(data_dir)
    require_unused(stored)
    source = Database.open(None, data_dir, target.policy)
    try:
        with source.transaction() as old:
            with target.transaction() as new:
                if agents.any_exist(new.db):
                    raise CannotOpen(f"{target.engines.name} has agents; name an empty database")
                count = _copy(old.db, new.db)
            # The history goes on in PostgreSQL. Serving this copy again would be a restore.
            epochs.renew(old, source.cursors.epoch)
    finally:
        source.close()
    # Or a command that lacks DATABASE_URL, such as a nightly backup, would go on using it.
    stored.rename(f"{stored}.moved")
    return count


def _copy(old: Session, new: Session) -> int:
    reading, writing = old.connection(), new.connection()
    engines.lock_for_migration(writing)
    for table in reversed(SQLModel.metadata.sorted_tables):
        writing.execute(table.delete())
    for table in SQLModel.metadata.sorted_tables:
        if table is tables.sender_runs:
            continue  # its trigger makes it again from the messages
        in_order = table.select().order_by(*table.primary_key)
        for rows in reading.execute(in_order).mappings().partitions(_ROWS_AT_ONCE):
            writing.execute(table.insert(), [dict(row) for row in rows])
    for entries in reading.execute(indexing.index.select()).partitions(_ROWS_AT_ONCE):
        indexing.add(new, entries)
    writing.exec_driver_sql("ANALYZE")  # or the first queries are planned for empty tables
    return writing.execute(select(func.count()).select_from(tables.messages)).scalar_one()
