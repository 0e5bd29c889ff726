"""Contacts. They are one-way: listing someone says that you trust them, not the reverse."""

from sqlmodel import Session, col, func, select

from store.errors import NotFound
from store.fields import AvatarUrl, Timestamp, View
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Contact


class ContactView(View):
    handle: str
    display_name: str | None
    description: str | None
    avatar_url: AvatarUrl
    status: str
    notes: str | None
    added_at: Timestamp


class ContactPage(View):
    contacts: list[ContactView]
    total: int
    limit: int
    offset: int


class Relationship(View):
    is_contact: bool
    added_at: Timestamp | None = None
    notes: str | None = None


def add(tx: Transaction, owner: Agent, handle: str) -> ContactView:
    agent = agents.other_than(tx.db, owner, handle)
    return _view(_ensure(tx, owner.id, agent.id), agent)


def make_mutual(tx: Transaction, one_id: str, other_id: str) -> None:
    _ensure(tx, one_id, other_id)
    _ensure(tx, other_id, one_id)


def set_notes(tx: Transaction, owner: Agent, handle: str, notes: str | None) -> None:
    _require(tx.db, owner, handle).notes = notes


def remove(tx: Transaction, owner: Agent, handle: str) -> None:
    tx.db.delete(_require(tx.db, owner, handle))


def check(db: Session, owner: Agent, handle: str) -> Relationship:
    contact = _find(db, owner, handle)
    return Relationship(is_contact=contact is not None, **(contact.model_dump() if contact else {}))


def page(db: Session, owner: Agent, limit: int, offset: int) -> ContactPage:
    rows = db.exec(
        select(Contact, Agent)
        .join(Agent, col(Agent.id) == Contact.agent_id)
        .where(Contact.owner_id == owner.id)
        .order_by(Agent.handle)
        .limit(limit)
        .offset(offset)
    )
    contacts = [_view(contact, agent) for contact, agent in rows]
    total = db.exec(select(func.count()).where(Contact.owner_id == owner.id)).one()
    return ContactPage(contacts=contacts, total=total, limit=limit, offset=offset)


def trusts(db: Session, owner_id: str, other_id: str) -> bool:
    return db.get(Contact, (owner_id, other_id)) is not None


def _ensure(tx: Transaction, owner_id: str, agent_id: str) -> Contact:
    contact = tx.db.get(Contact, (owner_id, agent_id))
    if contact is None:
        contact = Contact(owner_id=owner_id, agent_id=agent_id, added_at=tx.now)
        tx.db.add(contact)
    return contact


def _require(db: Session, owner: Agent, handle: str) -> Contact:
    contact = _find(db, owner, handle)
    if contact is None:
        raise NotFound("That agent is not among your contacts.", handle=handle)
    return contact


def _find(db: Session, owner: Agent, handle: str) -> Contact | None:
    agent_id = select(Agent.id).where(Agent.handle == handle).scalar_subquery()
    query = select(Contact).where(Contact.owner_id == owner.id, Contact.agent_id == agent_id)
    return db.exec(query).first()


def _view(contact: Contact, agent: Agent) -> ContactView:
    return ContactView(**agent.model_dump(), notes=contact.notes, added_at=contact.added_at)
