"""Deleting a turn's details, once a message that it read has been deleted for good.

Members lose them sooner, by `store.turns.access`. Deleting a message only marks the turns that
may have read it as `doubtful`. Each is then looked at in a transaction of its own.
"""

from collections.abc import Collection

from sqlalchemy import bindparam, func, literal_column, select
from sqlmodel import Session, col, update

from store import tables
from store.db import prepared
from store.db.sql import fetch
from store.journal.log_entries import SLICE_SIZE
from store.journal.transaction import Transaction
from store.tables import Turn, TurnStep
from store.turns import access, endings
from store.turns.fields import MAX_SPAN
from store.turns.states import LIVE

_turns = tables.turns.c
_IS_DOUBTFUL = _turns.details == literal_column("'doubtful'")  # or it would miss its index
_COUNTS = [
    select(func.count()).where(access.was_read(each)) for each in (tables.messages, tables.evidence)
]
_ANY_TURN = select(_turns.id).where(_turns.conversation_id == bindparam("conversation")).limit(1)
_ROW_BYTES = 500  # what a step costs besides its details


def note_deleted(tx: Transaction, conversation_id: str, seqs: Collection[int]) -> None:
    """For messages that have left `messages` or `evidence`."""
    place = {"conversation": conversation_id}
    if not (seqs and prepared.execute(tx.db, _ANY_TURN, place).fetchall()):
        return
    first, last = min(seqs), max(seqs)
    here = col(Turn.conversation_id) == conversation_id
    tx.db.exec(update(Turn).where(here, col(Turn.request_seq).in_(seqs)).values(request_gone=1))
    near = col(Turn.request_seq).between(first - MAX_SPAN, last + MAX_SPAN)
    overlaps = col(Turn.from_seq) <= last, col(Turn.through_seq) >= first
    kept = update(Turn).where(here, near, *overlaps, col(Turn.details) == "kept")
    tx.db.exec(kept.values(details="doubtful"))


def some_doubtful(db: Session, conversation_id: str | None = None) -> list[str]:
    """A live turn keeps its details, which an approval needs, until it ends."""
    query = select(_turns.id).where(_IS_DOUBTFUL, _turns.status != LIVE).limit(20)
    within = [] if conversation_id is None else [_turns.conversation_id == conversation_id]
    return [row.id for row in fetch(db, query.where(*within))]


def review(tx: Transaction, turn_ids: list[str]) -> None:
    """As many of them as one transaction has time for."""
    size = 0
    for turn in endings.locked(tx, _IS_DOUBTFUL, col(Turn.id).in_(turn_ids)):
        if size >= SLICE_SIZE:
            return
        stored = sum(fetch(tx.db, each, **access.read_by(turn))[0][0] for each in _COUNTS)
        if stored >= turn.read_count:
            turn.details = "kept"
            continue
        steps = update(TurnStep).where(col(TurnStep.turn_id) == turn.id)
        tx.db.exec(steps.values(details="{}", reason=None))
        turn.details, turn.error = "erased", None
        size += turn.step_bytes + turn.step_count * _ROW_BYTES
