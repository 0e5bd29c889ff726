"""Blocks. One in either direction stops direct messages, adding to groups, and presence."""

from sqlalchemy import ColumnElement, exists
from sqlmodel import Session, col, select

from store.errors import Blocked
from store.journal.transaction import Transaction
from store.people import agents, pending_invites
from store.tables import Agent, Block, Invite


def block(tx: Transaction, owner: Agent, handle: str) -> None:
    agent = agents.other_than(tx.db, owner, handle)
    if tx.db.get(Block, (owner.id, agent.id)) is None:
        tx.db.add(Block(owner_id=owner.id, agent_id=agent.id, blocked_at=tx.now))
        tx.notify(owner.id, "contact.blocked", {"handle": agent.handle})
    pair = (owner.id, agent.id)
    pending_invites.end_all(tx, col(Invite.invitee_id).in_(pair), col(Invite.inviter_id).in_(pair))


def unblock(tx: Transaction, owner: Agent, handle: str) -> None:
    agent = agents.by_handle(tx.db, handle, even_deleted=True)
    if existing := tx.db.get(Block, (owner.id, agent.id)):
        tx.db.delete(existing)


def require_none_between(db: Session, one_id: str, other_id: str) -> None:
    if not db.exec(select(none_between(one_id, other_id))).one():
        raise Blocked


def none_between(one_id: object, other_id: object) -> ColumnElement[bool]:
    """A condition on two ids, or on columns that hold them."""
    return ~exists().where(
        col(Block.owner_id) == one_id, col(Block.agent_id) == other_id
    ) & ~exists().where(col(Block.owner_id) == other_id, col(Block.agent_id) == one_id)
