"""Six-digit codes that prove an address. They are short, so they expire and allow few guesses."""

import hmac
import secrets
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Literal

from sqlmodel import col, delete, select

from store.errors import CodeExpired, RateLimited, WrongCode
from store.journal.transaction import Transaction
from store.tables import Challenge

VALID_SECONDS = 600
MAX_TRIES = 5
# For one address and purpose. Together with the tries, this allows 50 guesses a day.
MAX_UNCONFIRMED_A_DAY = 10

_DAY_MS = 24 * 3600 * 1000

Purpose = Literal["register", "recover", "rotate"]


@dataclass(frozen=True)
class Issued:
    """What to mail. The code is not stored."""

    pending_id: str
    purpose: Purpose
    email: str
    code: str


def issue(
    tx: Transaction, purpose: Purpose, email: str, handle: str | None, **profile: Any
) -> Issued:
    tx.db.exec(delete(Challenge).where(col(Challenge.created_at) < tx.now - _DAY_MS))
    earlier = tx.db.exec(
        select(Challenge.created_at).where(Challenge.email == email, Challenge.purpose == purpose)
    ).all()
    if len(earlier) >= MAX_UNCONFIRMED_A_DAY:
        raise RateLimited("codes for that address", (min(earlier) + _DAY_MS - tx.now) / 1000)
    pending_id, code = f"pend_{secrets.token_hex(16)}", f"{secrets.randbelow(10**6):06}"
    tx.db.add(
        Challenge(
            id=pending_id,
            purpose=purpose,
            email=email,
            handle=handle,
            profile=profile,
            code_hash=_hash(pending_id, code),
            created_at=tx.now,
        )
    )
    return Issued(pending_id, purpose, email, code)


def withdraw(tx: Transaction, pending_id: str) -> None:
    tx.db.exec(delete(Challenge).where(col(Challenge.id) == pending_id))


def spend(tx: Transaction, purpose: Purpose, pending_id: str, code: str) -> Challenge | WrongCode:
    """A wrong code is returned and not raised, so that the count of tries commits."""
    challenge = tx.db.get(Challenge, pending_id)
    if (
        challenge is None
        or challenge.purpose != purpose
        or challenge.wrong_tries >= MAX_TRIES
        or challenge.created_at < tx.now - VALID_SECONDS * 1000
    ):
        raise CodeExpired
    if not hmac.compare_digest(challenge.code_hash, _hash(pending_id, code)):
        challenge.wrong_tries += 1
        return WrongCode(MAX_TRIES - challenge.wrong_tries)
    tx.db.delete(challenge)
    return challenge


def _hash(pending_id: str, code: str) -> bytes:
    return sha256(f"{pending_id} {code}".encode()).digest()
