"""A store's connections, and how SQLite and PostgreSQL differ in their locks and plans."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, Engine, create_engine, exc
from sqlmodel import Session

from store.db import postgres as _postgres
from store.db import sqlite as _sqlite
from store.db.data_dir import SQLITE_FILE
from store.errors import CannotOpen

POSTGRES_READERS = 4
SQLITE_READERS = 2  # these never wait for a network, so more would only fight for the GIL

_EVICT_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE usename = current_user AND datname = current_database()
        AND application_name = current_setting('application_name')
        AND wait_event_type = 'Client'
        AND state_change < clock_timestamp() - interval '{_postgres.FROZEN_SECONDS}s'
        AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted)
"""
_ONLY_LOOK_UPS = """
    SELECT set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
        set_config('enable_mergejoin', 'off', true), set_config('enable_material', 'off', true),
        set_config('plan_cache_mode', 'force_generic_plan', true)
"""
_MAY_CREATE = "SELECT has_schema_privilege(current_schema(), 'CREATE')"
_MIGRATION_LOCK = int.from_bytes(b"moothall")


@dataclass(frozen=True)
class Engines:
    reader: Engine  # each transaction sees one snapshot
    writer: Engine  # one connection
    readers: int
    name: str  # safe to print

    @cached_property
    def outages(self) -> tuple[type[Exception], ...]:
        """As SQLAlchemy raises them, and as the driver does for `store.db.prepared`."""
        kinds = ("OperationalError", "InterfaceError", "InternalError")
        sources = (exc, self.writer.dialect.loaded_dbapi)
        return tuple(getattr(source, kind) for source in sources for kind in kinds)

    def dispose(self) -> None:
        self.reader.dispose()
        self.writer.dispose()


def check_postgres_url(text: str) -> str:
    try:
        create_engine(_postgres.parse_url(text))  # checks the options, without connecting
    except (exc.ArgumentError, TypeError, ValueError):
        raise ValueError("must look like postgresql://user:password@host:5432/database") from None
    return text


def postgres(url_text: str) -> Engines:
    url = _postgres.parse_url(url_text)
    return Engines(
        reader=_postgres.engine(url, POSTGRES_READERS, "REPEATABLE READ"),
        # Each statement after the lock must see what the lock's last holder wrote.
        writer=_postgres.engine(url, 1, "READ COMMITTED"),
        readers=POSTGRES_READERS,
        name=_postgres.describe(url),
    )


def sqlite(data_dir: Path) -> Engines:
    _sqlite.require_minimum_version()
    path = data_dir.resolve() / SQLITE_FILE
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        path.touch(mode=0o600)
    return Engines(
        reader=_sqlite.engine(path, SQLITE_READERS, "BEGIN"),
        writer=_sqlite.engine(path, 1, "BEGIN IMMEDIATE"),
        readers=SQLITE_READERS,
        name=f"SQLite at {path}",
    )


def lock_for_migration(writer: Connection) -> None:
    """Keep other starting nodes out until this transaction ends. SQLite's BEGIN has done so."""
    if writer.dialect.name == "postgresql":
        for timeout in ("statement", "lock", "idle_in_transaction_session"):
            writer.exec_driver_sql(f"SET LOCAL {timeout}_timeout = 0")
        writer.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")


def lock_out_writers(writer: Connection) -> None:
    """Wait for the write under way on any node, and let no other start until this one ends."""
    if writer.dialect.name == "postgresql":
        writer.exec_driver_sql("LOCK TABLE log_head IN ACCESS EXCLUSIVE MODE")


def require_writable(writer: Connection) -> None:
    """On SQLite, the writer's BEGIN has shown it."""
    if writer.dialect.name != "postgresql":
        return
    if writer.exec_driver_sql("SHOW transaction_read_only").scalar() == "on":
        raise CannotOpen("it is read-only, as a replica is")
    if not writer.exec_driver_sql(_MAY_CREATE).scalar():
        raise CannotOpen("this role may not create tables there; make it the database's owner")


def is_deadlock(error: exc.DBAPIError) -> bool:
    return getattr(error.orig, "sqlstate", None) == "40P01"


def is_postgres(db: Session) -> bool:
    return db.connection().dialect.name == "postgresql"


def plan(db: Session, mode: Literal["force_generic_plan", "force_custom_plan"]) -> None:
    """Whether PostgreSQL plans a query once or each time, for the rest of this transaction."""
    if is_postgres(db):
        db.connection().exec_driver_sql(f"SET LOCAL plan_cache_mode = {mode}")


def plan_look_ups(db: Session) -> None:
    """For the rest of this transaction, PostgreSQL finds each row by an index, and plans once.

    Left alone, it reads a table of some thousand rows whole for each batch of keys.
    """
    if is_postgres(db):
        db.connection().exec_driver_sql(_ONLY_LOOK_UPS)


def evict_frozen(db: Session) -> None:
    """No timeout runs for a node that froze halfway through a series of statements."""
    if is_postgres(db):
        db.connection().exec_driver_sql(_EVICT_FROZEN)
