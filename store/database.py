"""An open store, with blocking transactions. The server reaches it through `Store`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, select

from store import engines, schema
from store.cursors import Cursors
from store.errors import CannotOpen, Unavailable
from store.message_cache import MessageCache
from store.policy import Policy
from store.tables import LogHead
from store.transaction import Transaction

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
        self.cursors = Cursors(head.epoch)

    @classmethod
    def open(cls, url: str | None, data_dir: Path, policy: Policy) -> Self:
        """Connect to PostgreSQL at `url`, or else to SQLite in `data_dir`, and migrate."""
        try:
            opened = engines.postgres(url) if url else engines.sqlite(data_dir)
        except OSError as error:
            raise CannotOpen(f"cannot use the directory {data_dir}: {error.strerror}") from error
        failures: tuple[type[Exception], ...] = (DBAPIError, CannotOpen, *opened.outages)
        try:
            schema.migrate(opened.writer)
            return cls(opened, policy)
        except failures as error:
            opened.dispose()
            raise CannotOpen(f"cannot open {opened.name}: {_first_line(error)}") from error

    def close(self) -> None:
        self.engines.dispose()

    @contextmanager
    def snapshot(self) -> Iterator[Session]:
        """Every query inside sees the store as it was at one moment."""
        with (
            self._outages(),
            Session(self.engines.reader, expire_on_commit=False) as db,
            db.begin(),
        ):
            db.info[MessageCache] = self._message_cache
            yield db

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """On disk when the block ends; undone if it raises."""
        with (
            self._outages(),
            Session(self.engines.writer, expire_on_commit=False) as db,
            db.begin(),
        ):
            tx = Transaction(db, self.policy)
            yield tx
            tx.finish()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
        except self.engines.outages as error:
            logger.warning("The store failed: %s", _first_line(error))
            raise Unavailable from error


def _first_line(error: Exception) -> str:
    cause = error.orig if isinstance(error, DBAPIError) else error
    return str(cause).partition("\n")[0]
