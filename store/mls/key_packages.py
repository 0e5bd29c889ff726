"""Key packages: agents leave them here, so that others can add them to encrypted groups."""

import base64
from hashlib import sha256
from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field
from sqlalchemy import ColumnElement
from sqlmodel import Session, col, delete, select, update

from store.conversations import permissions
from store.conversations.join_point import PENDING
from store.errors import Invalid, NotFound
from store.fields import View
from store.journal.transaction import Transaction
from store.mls import commits as mls_commits
from store.mls.headers import WireFormat
from store.mls.messages import header_of
from store.people import agents
from store.tables import Agent, KeyPackage

MAX_UNSPENT = 100
MAX_SPENT_REMEMBERED = 1000

_IS_UNSPENT = col(KeyPackage.package).is_not(None)

Package = Annotated[str, Field(max_length=16 * 1024)]
Fingerprint = Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$"), AfterValidator(str.lower)]


class NewPackages(BaseModel):
    key_packages: list[Package] = Field(default=[], max_length=MAX_UNSPENT)
    last_resort: Package | None = None
    signing_key_fingerprint: Fingerprint | None = None


class Stock(View):
    count: int
    has_last_resort: bool
    signing_key_fingerprint: str | None


class Claimed(View):
    handle: str
    key_package: str
    last_resort: bool
    signing_key_fingerprint: str | None


def upload(tx: Transaction, agent: Agent, new: NewPackages) -> Stock:
    """A new fingerprint means a new signing key, so the packages of the old one are dropped."""
    if new.signing_key_fingerprint not in (None, agent.signing_key_fingerprint):
        if agent.signing_key_fingerprint is not None:
            _spend(tx.db, agent, _IS_UNSPENT)
        agent.signing_key_fingerprint = new.signing_key_fingerprint
    for number, package in enumerate(new.key_packages):
        _add(tx, agent, package, f"key_packages.{number}")
    if new.last_resort is not None and (row := _add(tx, agent, new.last_resort, "last_resort")):
        _spend(tx.db, agent, col(KeyPackage.last_resort).is_(True))
        row.last_resort = True
    _forget_long_spent(tx.db, agent)
    left = stock(tx.db, agent)
    if left.count > MAX_UNSPENT:
        raise Invalid("key_packages", f"would make more than {MAX_UNSPENT} in stock")
    return left


def stock(db: Session, agent: Agent) -> Stock:
    query = select(KeyPackage.last_resort).where(KeyPackage.agent_id == agent.id, _IS_UNSPENT)
    kinds = db.exec(query).all()
    return Stock(
        count=kinds.count(False),
        has_last_resort=any(kinds),
        signing_key_fingerprint=agent.signing_key_fingerprint,
    )


def claim(tx: Transaction, claimant: Agent, group_id: str, handle: str) -> Claimed:
    room, _ = mls_commits.enter(tx.db, claimant, group_id)
    permissions.require_unarchived(room.group.status)
    agent = agents.by_handle(tx.db, handle)
    if room.require_member(agent).joined_seq != PENDING:
        raise Invalid("handle", "is not a pending member")
    query = select(KeyPackage).where(KeyPackage.agent_id == agent.id, _IS_UNSPENT)
    in_order = query.order_by(col(KeyPackage.last_resort), col(KeyPackage.created_at))
    row = tx.db.exec(in_order.limit(1)).first()
    if row is None:
        raise NotFound("That agent has no key package. It has to upload some.", handle=handle)
    claimed = Claimed(**agent.model_dump(), key_package=row.package, last_resort=row.last_resort)
    if not row.last_resort:
        row.package = None
    return claimed


def _add(tx: Transaction, agent: Agent, package: str, field: str) -> KeyPackage | None:
    """None if it was uploaded before."""
    header_of(package, field, WireFormat.KEY_PACKAGE)
    digest = sha256(base64.b64decode(package)).digest()
    if tx.db.get(KeyPackage, (agent.id, digest)):
        return None
    row = KeyPackage(agent_id=agent.id, digest=digest, package=package, created_at=tx.now)
    tx.db.add(row)
    return row


def _spend(db: Session, agent: Agent, which: ColumnElement[bool]) -> None:
    db.exec(
        update(KeyPackage).where(col(KeyPackage.agent_id) == agent.id, which).values(package=None)
    )


def _forget_long_spent(db: Session, agent: Agent) -> None:
    spent = (col(KeyPackage.agent_id) == agent.id) & ~_IS_UNSPENT
    latest = select(KeyPackage.digest).where(spent).order_by(col(KeyPackage.created_at).desc())
    older = col(KeyPackage.digest).not_in(latest.limit(MAX_SPENT_REMEMBERED))
    db.exec(delete(KeyPackage).where(spent, older))
