"""An open store, with blocking transactions. The server reaches it through `Store`."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, select

from store.db import driver, engines, metrics, schema
from store.db.driver import Driver
from store.errors import CannotOpen, Unavailable, Unreachable
from store.journal import routines
from store.journal.cursors import Cursors
from store.journal.message_cache import MessageCache
from store.journal.transaction import Transaction
from store.policy import Policy
from store.tables import LogHead

logger = logging.getLogger("moothall.store")


class Database:
    def __init__(self, opened: engines.Engines, policy: Policy) -> None:
        self.engines = opened
        self.policy = policy
        self._message_cache = MessageCache()
        with Session(opened.reader) as db:
            head = db.exec(select(LogHead)).one()
        self.store_id = head.store_id
        self.link_secret = head.link_secret.encode()
        self.cursors = Cursors(head.cursor_epoch)

    @classmethod
    def open(cls, url: str | None, data_dir: Path, policy: Policy) -> Self:
        """Connect to PostgreSQL at `url`, or else to SQLite in `data_dir`, and migrate."""
        try:
            opened = engines.postgres(url) if url else engines.sqlite(data_dir)
        except OSError as error:
            raise CannotOpen(f"cannot use the directory {data_dir}: {error.strerror}") from error
        with reporting_failure_to_open(opened):
            schema.migrate(opened.writer)
            routines.install(opened.writer)
            return cls(opened, policy)

    def close(self) -> None:
        self.engines.dispose()

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """Every query inside sees the store as it was at one moment."""
        with self._session(self.engines.reader) as db:
            db.info[MessageCache] = self._message_cache
            yield db

    @contextmanager
    def transaction(self, beside_sends: bool = False) -> Iterator[Transaction]:
        """On disk when the block ends; undone if it raises."""
        began = time.perf_counter()
        with self._session(self.engines.writer) as db:
            tx = Transaction(db, self.policy, beside_sends)
            yield tx
            tx.finish()
        metrics.COMMITS.observe(time.perf_counter() - began)
        metrics.ENTRIES.inc(len(tx.batch.entries))

    @contextmanager
    def beside_log(self) -> Iterator[Session]:
        """A write that does not lock the log. SQLite has only one lock, so there it still does."""
        if self.engines.writer.dialect.name == "sqlite":
            with self._session(self.engines.writer) as db:
                yield db
        else:
            with self._session(self.engines.reader) as db:
                db.connection(execution_options={"isolation_level": "READ COMMITTED"})
                yield db

    @contextmanager
    def autocommit(self, engine: Engine) -> Iterator[Driver]:
        """Each statement inside is a transaction of its own."""
        with self._reporting_outages(engine), driver.autocommit(engine) as connection:
            yield connection

    @contextmanager
    def _session(self, engine: Engine) -> Iterator[Session]:
        with (
            self._reporting_outages(engine),
            Session(engine, expire_on_commit=False) as db,
            db.begin(),
        ):
            yield db

    @contextmanager
    def _reporting_outages(self, engine: Engine) -> Iterator[None]:
        try:
            yield
        except self.engines.outages as error:
            logger.warning("The store failed: %s", _first_line(error))
            metrics.FAILURES.inc()
            if engine is self.engines.writer or _is_read_only(error):
                engine.dispose()  # after a failover, its connection may lead to a replica
            raise Unavailable from error


@contextmanager
def reporting_failure_to_open(opened: engines.Engines) -> Iterator[None]:
    failures: tuple[type[Exception], ...] = (DBAPIError, CannotOpen, *opened.outages)
    try:
        yield
    except failures as error:
        opened.dispose()
        kind = Unreachable if isinstance(error, opened.outages) else CannotOpen
        raise kind(f"cannot open {opened.name}: {_first_line(error)}") from error


def _is_read_only(error: Exception) -> bool:
    return getattr(error, "sqlstate", None) == "25006"


def _first_line(error: Exception) -> str:
    cause = error.orig if isinstance(error, DBAPIError) else error
    return str(cause).partition("\n")[0]
