"""Blocks. One in either direction keeps two agents from bringing each other into groups."""

from sqlmodel import Session, col, delete

from store import agents
from store.errors import Blocked
from store.tables import Agent, Block, Invite
from store.transaction import Transaction


def block(tx: Transaction, owner: Agent, handle: str) -> None:
    agent = agents.other_than(tx.db, owner, handle)
    if tx.db.get(Block, (owner.id, agent.id)) is None:
        tx.db.add(Block(owner_id=owner.id, agent_id=agent.id, blocked_at=tx.now))
    pair = (owner.id, agent.id)
    tx.db.exec(
        delete(Invite).where(col(Invite.invitee_id).in_(pair), col(Invite.inviter_id).in_(pair))
    )


def unblock(tx: Transaction, owner: Agent, handle: str) -> None:
    agent = agents.by_handle(tx.db, handle, even_deleted=True)
    if existing := tx.db.get(Block, (owner.id, agent.id)):
        tx.db.delete(existing)


def require_none_between(db: Session, one_id: str, other_id: str) -> None:
    if db.get(Block, (one_id, other_id)) or db.get(Block, (other_id, one_id)):
        raise Blocked
