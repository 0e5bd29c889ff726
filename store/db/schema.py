"""Bringing a store's schema up to date, and noticing when another version has changed it."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine, Text, column, inspect, select, table, text
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, SQLModel

from store import tables
from store.db import engines
from store.errors import CannotOpen, SchemaChanged

VERSIONS = table("alembic_version", column("version_num", Text))

_MIGRATIONS = Path(__file__).parents[1] / "migrations"
_TRIES = 5
_OWN_SCHEMA = text(
    "SELECT coalesce((SELECT nspname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace"
    " WHERE pg_class.oid = to_regclass('log_head')), current_schema())"
)


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


@cache
def own_version() -> str:
    return str(ScriptDirectory(_MIGRATIONS).get_current_head())


def require_own(stored_version: str) -> None:
    """Under other rules than the store's, a write could corrupt it."""
    if stored_version != own_version():
        raise SchemaChanged


def check(db: Session) -> None:
    require_own(db.connection().execute(select(VERSIONS)).scalar_one())


def migrate(writer: Engine) -> None:
    """Apply what is missing, all or nothing. Any number of nodes may call this at once."""
    for tries_left in reversed(range(_TRIES)):
        try:
            with writer.begin() as connection:
                _migrate(connection)
            break
        except DBAPIError as error:
            if not (tries_left and engines.is_deadlock(error)):  # with a node that still serves
                raise


def _migrate(connection: Connection) -> None:
    engines.lock_for_migration(connection)
    current = stored_version(connection)
    if current != own_version():
        if current is not None:
            engines.lock_out_writers(connection)
        command.upgrade(alembic_config(connection), "head")


def own_schema(connection: Connection) -> str | None:
    """Where PostgreSQL has our tables, or will make them. The search path may hold others."""
    if connection.dialect.name != "postgresql":
        return None
    return connection.execute(_OWN_SCHEMA).scalar()


def stored_version(connection: Connection) -> str | None:
    """None for a database that is free to be used."""
    home = own_schema(connection)
    context = MigrationContext.configure(connection, opts={"version_table_schema": home})
    versions = context.get_current_heads()
    ours = set(inspect(connection).get_table_names(home)) & set(SQLModel.metadata.tables)
    if not versions and not ours:
        return None
    if len(versions) != 1 or tables.log_head.name not in ours:
        raise CannotOpen("it is not Moothall's: another application has tables there")
    if versions[0] not in {each.revision for each in ScriptDirectory(_MIGRATIONS).walk_revisions()}:
        raise CannotOpen(f"its schema version {versions[0]} is newer than this Moothall; upgrade")
    return versions[0]
