"""What invitations and sign-in links share: a code that gives one device a key, once."""

import secrets
from collections.abc import Sequence
from typing import Literal

from sqlmodel import Session, col, delete, select

from store.errors import LinkSpent, NotFound
from store.ids import new_id, now_ms
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, ApiKey, OneTimeCode

Kind = Literal["invitation", "sign-in link"]

REMEMBERED_MS = 30 * 24 * 3600 * 1000  # after its end, so that it can still say why it has ended
RETRY_MS = 10 * 60 * 1000  # for a device whose answer was lost
MIN_ATTEMPT_LENGTH = 16  # whoever has seen a used code could guess a shorter idempotency key

_FORGOTTEN_AT_ONCE = 20


def make(
    tx: Transaction,
    kind: Kind,
    agent: Agent | None,
    maker_key_hash: bytes | None,
    lasts_ms: int,
) -> tuple[OneTimeCode, str]:
    """With the code, which is not stored. It lasts no longer than the key that asks for it."""
    old = select(OneTimeCode.id).where(OneTimeCode.expires_at < tx.now - REMEMBERED_MS)
    some = old.limit(_FORGOTTEN_AT_ONCE).correlate(None)
    tx.db.exec(delete(OneTimeCode).where(col(OneTimeCode.id).in_(some)))
    code, ends = secrets.token_hex(24), tx.now + lasts_ms
    row = OneTimeCode(
        id=new_id("inv" if kind == "invitation" else "link"),
        kind=kind,
        code_hash=agents.hash_key(code),
        agent_id=agent.id if agent else None,
        maker_key_hash=maker_key_hash,
        expires_at=min(ends, key_expiry(tx.db, maker_key_hash) or ends),
        created_at=tx.now,
    )
    tx.db.add(row)
    return row, code


def key_expiry(db: Session, key_hash: bytes | None) -> int | None:
    holder = agents.holders(db, [key_hash]).get(key_hash) if key_hash else None
    return holder.expires_at if holder else None


def open_ones(db: Session, kind: Kind, *, made_by: str | None) -> Sequence[OneTimeCode]:
    """Oldest first. `made_by` is an account's id, or None for the operator."""
    query = select(OneTimeCode).where(
        col(OneTimeCode.agent_id) == made_by,
        OneTimeCode.kind == kind,
        OneTimeCode.expires_at > now_ms(),
        col(OneTimeCode.used_at).is_(None),
        ~col(OneTimeCode.withdrawn),
    )
    return db.exec(query.order_by(col(OneTimeCode.id))).all()


def find(db: Session, kind: Kind, code: str) -> OneTimeCode:
    named = OneTimeCode.code_hash == agents.hash_key(code), OneTimeCode.kind == kind
    if row := db.exec(select(OneTimeCode).where(*named)).first():
        return row
    raise NotFound(f"No {kind} has this code. Check that the whole link was copied.")


def require_known(db: Session, kind: Kind, code: str) -> None:
    """Asked first, so that a guess never takes the log's lock."""
    find(db, kind, code)


def require_open(db: Session, row: OneTimeCode) -> None:
    if row.used_at:
        raise spent(db, row, "used")
    if row.expires_at <= now_ms():
        raise spent(db, row, "expired")
    if row.withdrawn or not maker_key_works(db, row):
        raise spent(db, row, "withdrawn")


def maker_key_works(db: Session, row: OneTimeCode) -> bool:
    return not row.maker_key_hash or bool(agents.holders(db, [row.maker_key_hash]))


def spent(db: Session, row: OneTimeCode, reason: str) -> LinkSpent:
    if row.kind != "invitation":
        advice = "Make a new one on a device where you are signed in, or ask the operator."
        return LinkSpent(row.kind, reason, advice, None)
    maker = db.get(Agent, row.agent_id) if row.agent_id else None
    handle = maker.handle if maker and maker.status == agents.ACTIVE else None
    advice = f"Ask {f'@{handle}' if handle else 'the operator'} for a new one."
    return LinkSpent(row.kind, reason, advice, handle)


def use(tx: Transaction, row: OneTimeCode, key: ApiKey, attempt: str | None) -> None:
    row.used_at, row.key_id = row.used_at or tx.now, key.id
    if attempt and len(attempt) >= MIN_ATTEMPT_LENGTH:
        row.attempt_hash = agents.hash_key(attempt)


def key_of_lost_answer(db: Session, row: OneTimeCode, attempt: str | None) -> ApiKey | None:
    """The key that it gave, if this is the same device again: it has the same `Idempotency-Key`."""
    is_repeat = attempt and row.attempt_hash == agents.hash_key(attempt)
    is_recent = now_ms() - (row.used_at or 0) < RETRY_MS
    return db.get(ApiKey, row.key_id) if is_repeat and is_recent else None
