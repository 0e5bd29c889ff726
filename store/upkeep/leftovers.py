"""Read receipts, other stored frames and spent codes go when a message of their age would.

A change of a limit can make any of them due, so each table is gone over a page at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, Table, bindparam, select, true
from sqlmodel import Session, SQLModel

from store import tables
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.conversations.visibility import Condition, expired_through
from store.db.sql import NOW, fetch, in_chunks
from store.groups import invite_codes
from store.inbox.read_marks import READ
from store.journal.log_entries import MESSAGE_UPDATED, PAUSE_CHANGED, TURN_UPDATED
from store.journal.transaction import Transaction

PAGE = 1000
# Under delete-after-fetch a message may be gone at once, and its sender still wants its receipt.
AFTER_FETCH_SECONDS = 24 * 3600


def _has_expired(table: Table, conversation_id: Column[str]) -> Condition:
    def under(limits: Table, which: Condition) -> Condition:
        sent_at, is_on_fetch = table.c.created_at, limits.c.expiry_seconds == AFTER_FETCH
        expired = (sent_at <= expired_through(limits)) | (
            is_on_fetch & (sent_at <= NOW - AFTER_FETCH_SECONDS * 1000)
        )
        return select(limits.c.expiry_seconds).where(which, expired).exists()

    its_own = tables.conversations.c.id == conversation_id
    return under(tables.conversations, its_own) | under(tables.log_head, true())


@dataclass
class Leftovers:
    """One table, and how far it has been gone over."""

    key: Column[Any]
    is_due: Condition
    start: object
    after: object

    def __post_init__(self) -> None:
        ahead = select(self.key).where(self.key > bindparam("after")).order_by(self.key)
        self._last_of_page, self._due = ahead.offset(PAGE - 1).limit(1), ahead.where(self.is_due)
        self._due_in_page = self._due.where(self.key <= bindparam("last"))

    def find_some(self, db: Session) -> Sequence[object]:
        """The keys of those in the next page that are due."""
        last = fetch(db, self._last_of_page, after=self.after)
        after, self.after = self.after, last[0][0] if last else self.start
        due = self._due_in_page if last else self._due
        return [row[0] for row in fetch(db, due, after=after, last=self.after)]

    def delete(self, tx: Transaction, keys: Sequence[object]) -> None:
        for some in in_chunks(keys):
            tx.db.exec(self.key.table.delete().where(self.key.in_(some)))


def of_each_kind() -> list[Leftovers]:
    events, codes = tables.events, SQLModel.metadata.tables["invite_codes"]
    is_about_a_message = events.c.type.in_([READ, MESSAGE_UPDATED, PAUSE_CHANGED, TURN_UPDATED])
    old_receipt = is_about_a_message & _has_expired(events, events.c.conversation_id)
    old_code = invite_codes.why_spent().is_not(None) & _has_expired(codes, codes.c.group_id)
    return [
        Leftovers(events.c.position, old_receipt, 0, 0),
        Leftovers(codes.c.code, old_code, "", ""),
    ]
