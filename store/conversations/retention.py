"""How long messages are kept. The server's limit and a group's both apply.

`visibility` hides what has expired, `delete_after_fetch` notes what everyone has received, and
`store.upkeep.sweeping` deletes both.
"""

from typing import Annotated, Any

from pydantic import Field
from sqlmodel import Session, select

from store.conversations import delete_after_fetch
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.errors import Invalid
from store.fields import View
from store.journal.transaction import Transaction
from store.tables import Conversation, LogHead, PastLimit

KEEP = -1

Expiry = Annotated[int, Field(ge=KEEP, le=50 * 365 * 24 * 3600)]


class Retention(View):
    server_retention_seconds: int
    group_expiry_seconds: int


def of(db: Session, conversation: Conversation) -> Retention:
    return Retention(
        server_retention_seconds=of_server(db),
        group_expiry_seconds=conversation.expiry_seconds,
    )


def of_server(db: Session) -> int:
    return db.exec(select(LogHead.expiry_seconds)).one()


def set_for_server(tx: Transaction, seconds: int) -> None:
    if seconds != tx.server_expiry_seconds:
        head = tx.db.exec(select(LogHead)).one()
        _change(tx, head, seconds)
        head.unreviewed_after = "" if seconds == AFTER_FETCH else None


def set_for_group(tx: Transaction, conversation: Conversation, seconds: int) -> None:
    """`KEEP` sets no limit of the group's own, so the server's never forbids it."""
    if tx.server_expiry_seconds != KEEP and seconds > tx.server_expiry_seconds:
        limit = tx.server_expiry_seconds
        raise Invalid("message_expiry_seconds", f"is above the server's retention of {limit}")
    _remember_limit(tx, conversation)
    _change(tx, conversation, seconds)
    delete_after_fetch.review(tx, conversation.id)


def _remember_limit(tx: Transaction, conversation: Conversation) -> None:
    """The messages so far were sent under it, and `store.upkeep.evidence` holds them to that."""
    place: dict[str, Any] = {"conversation_id": conversation.id, "last_seq": conversation.last_seq}
    if conversation.last_seq and tx.db.get(PastLimit, place) is None:
        tx.db.add(PastLimit(**place, expiry_seconds=conversation.expiry_seconds))


def _change(tx: Transaction, limits: Conversation | LogHead, seconds: int) -> None:
    """What has expired under the old limit or the new one stays so under any later one."""
    for timed in (limits.expiry_seconds, seconds):
        if timed > 0:
            limits.expired_through = max(limits.expired_through, tx.now - timed * 1000)
    limits.expiry_seconds = seconds
