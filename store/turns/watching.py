"""What happens to live turns with time, or outside the log: any node finds it, and stores it."""

from sqlalchemy import select
from sqlmodel import Session, col

from store import tables
from store.conversations.visibility import UNEXPIRED
from store.db.sql import fetch
from store.journal.transaction import Transaction
from store.tables import Turn
from store.turns import access, endings, frames, states
from store.turns.states import IS_LIVE

AT_ONCE = 10  # in one transaction

_turns, _messages = tables.turns.c, tables.messages.c
# Not EXISTS, which PostgreSQL may answer by reading every message in the store.
_REQUEST = (
    select(_messages.seq)
    .where(
        _messages.conversation_id == _turns.conversation_id,
        _messages.seq == _turns.request_seq,
        UNEXPIRED,
    )
    .scalar_subquery()
)
_DUE = (
    select(_turns.id)
    .where(IS_LIVE, (_turns.announced != states.STATUS) | _REQUEST.is_(None))
    .limit(AT_ONCE)
)


def find_due(db: Session) -> list[str]:
    return [row.id for row in fetch(db, _DUE)]


def settle(tx: Transaction, turn_ids: list[str]) -> None:
    for turn in endings.locked(tx, IS_LIVE, col(Turn.id).in_(turn_ids)):
        if not access.request_exists(tx.db, turn):
            endings.end(tx, turn, "stopped", "request_expired")
        elif states.status_of(turn, tx.now) != turn.announced:
            frames.announce(tx, turn)
