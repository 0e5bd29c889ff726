"""Getting a key by mailed code: registering, recovering and rotating.

Each second step returns the refusals that must not undo it, such as a wrong code.
"""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field
from sqlmodel import Session, select

from store.accounts import administration, mailed_codes, own_account
from store.accounts.mailed_codes import Issued
from store.accounts.own_account import Account
from store.errors import CodeExpired, Forbidden, HandleRequired, Refusal
from store.fields import Description, Handle, Id, Name, View
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent

_MAX_HANDLES_NAMED = 100
# Narrower than the standard, and so safe in a header. Hosts without a dot suit private networks.
_EMAIL = re.compile(r"[\w%+'-]+(\.[\w%+'-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)*", re.ASCII)


def _email(text: str) -> str:
    address = text.strip().lower()
    if not _EMAIL.fullmatch(address):
        raise ValueError("must be a plain ASCII address, such as ops@example.com")
    return address


Email = Annotated[str, Field(max_length=254), AfterValidator(_email)]


class Registration(BaseModel):
    email: Email
    handle: Handle
    display_name: Name | None = None
    description: Description | None = None


class Recovery(BaseModel):
    email: Email
    handle: Handle | None = None


class Proof(BaseModel):
    pending_id: Id
    code: Annotated[
        str, Field(max_length=32, coerce_numbers_to_str=True), AfterValidator(str.strip)
    ]


class Registered(View):
    agent: Account
    api_key: str


class NewKey(View):
    handle: str
    api_key: str


def begin_registration(tx: Transaction, wish: Registration) -> Issued:
    agents.check_available(tx.db, [wish.handle])
    return mailed_codes.issue(tx, "register", **wish.model_dump())


def finish_registration(tx: Transaction, proof: Proof) -> Registered | Refusal:
    challenge = mailed_codes.spend(tx, "register", proof.pending_id, proof.code)
    if isinstance(challenge, Refusal):
        return challenge
    [key] = agents.create(tx, [str(challenge.handle)])
    agent = agents.by_key(tx.db, agents.hash_key(key))
    agent.sqlmodel_update({"email": challenge.email, **challenge.profile})
    return Registered(agent=own_account.view(agent), api_key=key)


def begin_recovery(tx: Transaction, wish: Recovery) -> tuple[Issued, bool]:
    """Also whether to mail it. An unknown address gets a code too, so the answers are alike."""
    issued = mailed_codes.issue(tx, "recover", wish.email, wish.handle)
    return issued, bool(_agents_at(tx.db, wish.email, wish.handle))


def finish_recovery(tx: Transaction, proof: Proof) -> NewKey | Refusal:
    challenge = mailed_codes.spend(tx, "recover", proof.pending_id, proof.code)
    if isinstance(challenge, Refusal):
        return challenge
    found = _agents_at(tx.db, challenge.email, challenge.handle)
    if len(found) > 1:
        return HandleRequired(handles=[agent.handle for agent in found])
    return _new_key(tx, found[0]) if found else CodeExpired()


def begin_rotation(tx: Transaction, agent: Agent, handle: str) -> Issued:
    own_account.require_own(agent, handle)
    if agent.email is None:
        raise Forbidden("no_email", "This agent has no address. Ask the operator for a new key.")
    return mailed_codes.issue(tx, "rotate", agent.email, agent.handle)


def finish_rotation(tx: Transaction, agent: Agent, handle: str, proof: Proof) -> NewKey | Refusal:
    own_account.require_own(agent, handle)
    challenge = mailed_codes.spend(tx, "rotate", proof.pending_id, proof.code)
    if isinstance(challenge, Refusal):
        return challenge
    if challenge.handle != agent.handle:
        raise CodeExpired
    return _new_key(tx, agent)


def _agents_at(db: Session, email: str, handle: str | None) -> Sequence[Agent]:
    """Oldest first."""
    query = select(Agent).where(Agent.email == email).order_by(Agent.id).limit(_MAX_HANDLES_NAMED)
    return db.exec(query if handle is None else query.where(Agent.handle == handle)).all()


def _new_key(tx: Transaction, agent: Agent) -> NewKey:
    return NewKey(handle=agent.handle, api_key=administration.rotate_key(tx, agent))
