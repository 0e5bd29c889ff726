"""Contacts. They are one-way: listing someone says that you trust them, not the reverse."""

from sqlmodel import Session, col, func, select

from store import agents
from store.errors import NotFound
from store.fields import Timestamp, View
from store.tables import Agent, Contact
from store.transaction import Transaction


class ContactView(View):
    handle: str
    display_name: str | None
    description: str | None
    avatar_url: str | None = None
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
    contact = tx.db.get(Contact, (owner.id, agent.id))
    if contact is None:
        contact = Contact(owner_id=owner.id, agent_id=agent.id, added_at=tx.now)
        tx.db.add(contact)
    return _view(contact, agent)


def remove(tx: Transaction, owner: Agent, handle: str) -> None:
    contact = _find(tx.db, owner, handle)
    if contact is None:
        raise NotFound("That agent is not among your contacts.", handle=handle)
    tx.db.delete(contact)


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


def trusts(db: Session, owner: Agent, other: Agent) -> bool:
    return db.get(Contact, (owner.id, other.id)) is not None


def _find(db: Session, owner: Agent, handle: str) -> Contact | None:
    agent_id = select(Agent.id).where(Agent.handle == handle).scalar_subquery()
    query = select(Contact).where(Contact.owner_id == owner.id, Contact.agent_id == agent_id)
    return db.exec(query).first()


def _view(contact: Contact, agent: Agent) -> ContactView:
    return ContactView(**agent.model_dump(), notes=contact.notes, added_at=contact.added_at)
