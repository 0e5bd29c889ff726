"""Requests with an `Idempotency-Key`. The key is claimed in the transaction that acts."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement
from sqlmodel import Session, col, delete, select, tuple_

from store.errors import KeyReused
from store.ids import now_ms
from store.journal.transaction import Transaction
from store.tables import KeyedRequest

KEPT_SECONDS = 24 * 3600

_SWEPT_AT_ONCE = 500


@dataclass(frozen=True)
class Claim:
    agent_id: str
    key: str
    fingerprint: bytes


class Repeated(Exception):
    """An earlier request with this key has acted."""


def claim(tx: Transaction, this: Claim, answer: bytes | None = None) -> None:
    if earlier := _earlier(tx.db, this):
        raise Repeated if earlier.fingerprint == this.fingerprint else KeyReused
    tx.db.merge(KeyedRequest(**vars(this), answer=answer, created_at=tx.now))


def claim_or_answer(tx: Transaction, this: Claim, answer: bytes) -> bytes | None:
    """Claims the key with this answer, or returns the one that it has."""
    try:
        claim(tx, this, answer)
    except Repeated:
        return answer_to(tx.db, this)
    return None


def answer_to(db: Session, this: Claim) -> bytes | None:
    earlier = _earlier(db, this)
    return earlier.answer if earlier else None


def save_answer(tx: Transaction, this: Claim, answer: bytes) -> None:
    tx.db.get_one(KeyedRequest, (this.agent_id, this.key)).answer = answer


def release(tx: Transaction, this: Claim) -> None:
    tx.db.delete(tx.db.get_one(KeyedRequest, (this.agent_id, this.key)))


def any_stale(db: Session) -> bool:
    return db.exec(select(KeyedRequest.key).where(_is_stale()).limit(1)).first() is not None


def forget_some_stale(tx: Transaction) -> None:
    some = select(KeyedRequest.agent_id, KeyedRequest.key).where(_is_stale()).limit(_SWEPT_AT_ONCE)
    primary_key = tuple_(col(KeyedRequest.agent_id), col(KeyedRequest.key))
    tx.db.exec(delete(KeyedRequest).where(primary_key.in_(some)))


def _earlier(db: Session, this: Claim) -> KeyedRequest | None:
    named = (KeyedRequest.agent_id == this.agent_id, KeyedRequest.key == this.key)
    return db.exec(select(KeyedRequest).where(*named, ~_is_stale())).first()


def _is_stale() -> ColumnElement[bool]:
    return col(KeyedRequest.created_at) < now_ms() - KEPT_SECONDS * 1000
