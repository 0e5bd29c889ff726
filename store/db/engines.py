"""How SQLite and PostgreSQL differ in connecting, durability, locks, plans and timeouts."""

import sqlite3
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url
from sqlmodel import Session

from store.db.data_dir import SQLITE_FILE
from store.errors import CannotOpen

POSTGRES_READERS = 4
SQLITE_READERS = 2  # these never wait for a network, so more would only fight for the GIL
LOCK_WAIT_SECONDS = 10
FROZEN_SECONDS = 5  # a node that is silent for this long in a transaction loses the log's lock

_POSTGRES_OPTIONS = {
    "application_name": "moothall",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    # Without these, a server that vanishes from the network holds a thread for many minutes.
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "5",
    "tcp_user_timeout": "15000",
}
_POSTGRES_SESSION = f"""
    SET idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s';
    SET lock_timeout = '{LOCK_WAIT_SECONDS}s';
    SET statement_timeout = '20s';
    SET jit = off;  -- compiling costs more than any of our queries
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off'
"""
_EVICT_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE usename = current_user AND datname = current_database()
        AND application_name = current_setting('application_name')
        AND wait_event_type = 'Client'
        AND state_change < clock_timestamp() - interval '{FROZEN_SECONDS}s'
        AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted)
"""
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
        create_engine(_postgres_url(text))  # checks the options, without connecting
    except (exc.ArgumentError, TypeError, ValueError):
        raise ValueError("must look like postgresql://user:password@host:5432/database") from None
    return text


def postgres(url_text: str) -> Engines:
    url = _postgres_url(url_text)
    return Engines(
        reader=_postgres_engine(url, POSTGRES_READERS, "REPEATABLE READ"),
        # Each statement after the lock must see what the lock's last holder wrote.
        writer=_postgres_engine(url, 1, "READ COMMITTED"),
        readers=POSTGRES_READERS,
        name=f"PostgreSQL at {url.host or 'localhost'}:{url.port or 5432}/{url.database or ''}",
    )


def sqlite(data_dir: Path) -> Engines:
    path = data_dir.resolve() / SQLITE_FILE
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        path.touch(mode=0o600)
    return Engines(
        reader=_sqlite_engine(path, SQLITE_READERS, "BEGIN"),
        writer=_sqlite_engine(path, 1, "BEGIN IMMEDIATE"),
        readers=SQLITE_READERS,
        name=f"SQLite at {path}",
    )


def lock_for_migration(writer: Connection) -> None:
    """Keep other starting nodes out until this transaction ends. SQLite's BEGIN has done so."""
    if writer.dialect.name == "postgresql":
        for timeout in ("statement", "lock", "idle_in_transaction_session"):
            writer.exec_driver_sql(f"SET LOCAL {timeout}_timeout = 0")
        writer.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")


def is_postgres(db: Session) -> bool:
    return db.connection().dialect.name == "postgresql"


def plan(db: Session, mode: Literal["force_generic_plan", "force_custom_plan"]) -> None:
    """Whether PostgreSQL plans a query once or each time, for the rest of this transaction."""
    if is_postgres(db):
        db.connection().exec_driver_sql(f"SET LOCAL plan_cache_mode = {mode}")


def evict_frozen(db: Session) -> None:
    """No timeout runs for a node that froze halfway through a series of statements."""
    if is_postgres(db):
        db.connection().exec_driver_sql(_EVICT_FROZEN)


def _postgres_url(text: str) -> URL:
    url = make_url(text)
    if url.get_backend_name() not in ("postgres", "postgresql"):
        raise ValueError("not PostgreSQL")
    return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_OPTIONS, **url.query})


def _engine(url: URL, connections: int, **options: Any) -> Engine:
    # Hidden parameters keep message text out of logged errors.
    return create_engine(
        url, pool_size=connections, max_overflow=0, hide_parameters=True, **options
    )


def _postgres_engine(url: URL, connections: int, isolation_level: str) -> Engine:
    engine = _engine(url, connections, isolation_level=isolation_level, pool_pre_ping=True)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: object) -> None:
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            raise CannotOpen(f"its encoding is {encoding}, and messages need UTF8")
        connection.execute(_POSTGRES_SESSION)
        connection.commit()

    return engine


def _sqlite_engine(path: Path, connections: int, begin: str) -> Engine:
    url = URL.create("sqlite", database=str(path))
    engine = _engine(url, connections, connect_args={"timeout": LOCK_WAIT_SECONDS})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes late, and not for reads
        _enter_wal_mode(connection)
        connection.execute("PRAGMA synchronous = FULL")
        # 16 MB. Sends rewrite the same pages, and a checkpoint copies each of them only once.
        connection.execute("PRAGMA wal_autocheckpoint = 4000")
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")  # a purge leaves no text in free pages

    @event.listens_for(engine, "begin")
    def start(connection: Connection) -> None:
        connection.connection.cursor().execute(begin)

    return engine


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for the lock here, so two first starts need a retry."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
