"""Earlier versions of corrected messages. They are evidence, and last as long as their message."""

from collections.abc import Collection, Sequence

from sqlalchemy import Table, func, select
from sqlmodel import Session

from store import tables
from store.conversations.visibility import Value
from store.db.sql import AnyRow, fetch
from store.errors import TooManyEdits
from store.journal.transaction import Transaction
from store.tables import MessageRow, MessageVersion

MAX_VERSIONS = 1000
MAX_SIZE = 4 * 1024 * 1024  # of one message's versions, which are deleted in one step

_versions = tables.message_versions.c


def require_room(db: Session, message: MessageRow) -> None:
    so_far = select(func.count(), func.sum(_versions.size))
    count, size = fetch(db, so_far.where(_versions.position == message.position))[0]
    if count >= MAX_VERSIONS or (size or 0) + message.size > MAX_SIZE:
        raise TooManyEdits(max_edits=MAX_VERSIONS, max_bytes=MAX_SIZE)


def keep(tx: Transaction, message: MessageRow, replaced_by: str) -> int:
    """Returns the time of the change, which is later than that of any before it."""
    now = max(tx.now, (message.edited_at or message.created_at) + 1)
    old = message.model_dump(include={"position", "size", "type", "meta", "content"})
    tx.db.add(MessageVersion(**old, replaced_at=now, replaced_by=replaced_by))
    return now


def of(db: Session, position: int) -> Sequence[AnyRow]:
    query = tables.message_versions.select().where(_versions.position == position)
    return fetch(db, query.order_by(_versions.replaced_at))


def first_content(db: Session, position: int) -> str | None:
    query = select(_versions.content).where(_versions.position == position)
    rows = fetch(db, query.order_by(_versions.replaced_at).limit(1))
    return rows[0].content if rows else None


def forget(tx: Transaction, positions: Collection[int]) -> None:
    tx.db.exec(tables.message_versions.delete().where(_versions.position.in_(positions)))


def whole_size(messages: Table) -> Value:
    """Of a row of `messages` or of `evidence`, with its versions."""
    earlier = select(func.sum(_versions.size)).where(_versions.position == messages.c.position)
    size = messages.c.size + func.coalesce(earlier.scalar_subquery(), 0)
    return size.cast(tables.NUMBER).label("size")
