"""Bringing a store's schema up to date."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine

from store.db import engines
from store.errors import CannotOpen

_MIGRATIONS = Path(__file__).parents[1] / "migrations"


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


def migrate(writer: Engine) -> None:
    """Apply what is missing, all or nothing. Any number of nodes may call this at once."""
    with writer.begin() as connection:
        engines.lock_for_migration(connection)
        config = alembic_config(connection)
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise CannotOpen(f"its schema version {current} is newer than this Moothall; upgrade")
        command.upgrade(config, "head")
