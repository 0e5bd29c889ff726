"""The epoch names one history of the log. A restore or a copy starts another."""

import secrets

from sqlmodel import Session, select

from store.journal.transaction import Transaction
from store.tables import LogHead


class HistoryChanged(Exception):
    """The store is no longer the log that this node has been following."""


def new() -> str:
    return secrets.token_hex(8)


def continues(stored_epoch: str, head: int, epoch: str, position: int) -> bool:
    """Whether the store is still the log that reached `position` in `epoch`."""
    return stored_epoch == epoch and head >= position


def checked_head(db: Session, epoch: str, position: int) -> int:
    head = db.exec(select(LogHead)).one()
    if not continues(head.cursor_epoch, head.position, epoch, position):
        raise HistoryChanged
    return head.position


def renew(tx: Transaction, stale_epoch: str) -> None:
    """Makes every cursor stale. Of several nodes that notice the same restore, one does this."""
    head = tx.db.exec(select(LogHead)).one()
    if head.cursor_epoch == stale_epoch:
        head.cursor_epoch = new()
