"""The epoch names one history of the log. A restore or a copy starts another."""

import secrets

from sqlmodel import Session, select

from store.tables import LogHead
from store.transaction import Transaction


class HistoryChanged(Exception):
    """The store is no longer the log that this node has been following."""


def checked_head(db: Session, epoch: str, position: int) -> int:
    """The log's head, if this is still the log that reached `position` in `epoch`."""
    head = db.exec(select(LogHead)).one()
    if head.epoch != epoch or head.position < position:
        raise HistoryChanged
    return head.position


def renew(tx: Transaction, stale_epoch: str) -> None:
    """Makes every cursor stale. Of several nodes that notice the same restore, one does this."""
    head = tx.db.exec(select(LogHead)).one()
    if head.epoch == stale_epoch:
        head.epoch = secrets.token_hex(8)
