"""A connection without SQLAlchemy's session, whose steps take longer than a short statement."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import Dialect, Engine
from sqlmodel import Session

from store.db import postgres


@dataclass(slots=True)
class Driver:
    dialect: Dialect
    connection: Any  # the DBAPI's
    preamble: str = ""  # the settings that a statement has to bring along through a pooler

    @property
    def is_postgres(self) -> bool:
        return self.dialect.name == "postgresql"

    def without_waiting(self) -> AbstractContextManager[object]:
        """Statements inside share one round trip. They must not need each other's results."""
        pipeline: AbstractContextManager[object] = (
            self.connection.pipeline() if self.is_postgres else nullcontext()
        )
        return pipeline

    def execute(self, text: str, parameters: Any = ()) -> Any:
        """Returns the cursor."""
        if self.preamble:
            return postgres.execute_after(self.connection, self.preamble, text, parameters)
        return self.connection.execute(text, parameters)


Sql: TypeAlias = Session | Driver


def of(db: Sql) -> Driver:
    """A session's driver takes part in that session's transaction."""
    if isinstance(db, Driver):
        return db
    connection = db.connection()
    return Driver(connection.dialect, connection.connection.driver_connection)


@contextmanager
def autocommit(engine: Engine) -> Iterator[Driver]:
    """Each statement is a transaction of its own, and so one round trip."""
    pooled = engine.raw_connection()
    connection: Any = pooled.driver_connection
    driver = Driver(engine.dialect, connection, pooled.info.get(postgres.AT_EACH_BEGIN, ""))
    try:
        if driver.is_postgres:  # our SQLite connections always are in this mode
            connection.autocommit = True
        yield driver
    finally:
        if driver.is_postgres and postgres.is_idle(connection):
            connection.autocommit = False
        elif driver.is_postgres:
            pooled.invalidate()
        pooled.close()
