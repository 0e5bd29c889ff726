"""Who is connected. Each node lists its agents, and its word counts for as long as it renews it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

from pydantic import AliasChoices, BaseModel, Field
from sqlalchemy import bindparam
from sqlmodel import Session, col, delete, select

from store import tables
from store.db.prepared import execute_many
from store.db.sql import fetch_by_keys, in_chunks
from store.fields import Description
from store.journal.transaction import Transaction
from store.people import presence
from store.people.presence import OFFLINE, Presence
from store.tables import Agent, Connected, NodeRow

RENEW_SECONDS = 3
# An agent that sets its status without a connection stands in as its own node, for this long.
UNCONNECTED_SECONDS = 300

_connected = tables.connected.c
_LISTED = select(Connected.agent_id).where(col(Connected.agent_id).in_(bindparam("keys")))
_CONNECT = tables.connected.insert()
_DISCONNECT = tables.connected.delete().where(
    _connected.agent_id == bindparam("agent"), _connected.node_id == bindparam("node")
)


class NewPresence(BaseModel):
    status: Literal["online", "busy", "away", "offline"]
    custom_message: Description | None = Field(
        default=None, validation_alias=AliasChoices("custom_message", "custom_status")
    )


def choose(tx: Transaction, agent: Agent, new: NewPresence, *, by_socket: bool = False) -> Presence:
    """Set what the agent shows while it is there. A socket's node may have yet to list it."""
    before = presence.get(tx.db, agent, agent.handle)
    agent.presence = "busy" if new.status == "away" else new.status  # one client rejects `away`
    agent.presence_message = new.custom_message
    if before.status != OFFLINE:
        agent.last_seen = tx.now
    on_a_node = select(Connected).where(
        Connected.agent_id == agent.id, Connected.node_id != agent.id
    )
    if not by_socket and tx.db.exec(on_a_node).first() is None:
        held_from = tx.now + (UNCONNECTED_SECONDS - presence.LEASE_SECONDS) * 1000
        tx.db.merge(NodeRow(id=agent.id, seen_at=held_from))
        tx.db.merge(Connected(agent_id=agent.id, node_id=agent.id))
    after = presence.get(tx.db, agent, agent.handle)
    if (after.status, after.custom_message) != (before.status, before.custom_message):
        presence.announce(tx, [agent])
    return after


def register_node(tx: Transaction, node_id: str, agent_ids: Collection[str]) -> None:
    tx.db.add(NodeRow(id=node_id, seen_at=tx.now))
    renew_node(tx, node_id, agent_ids, ())


def renew_node(
    tx: Transaction, node_id: str, arrived: Collection[str], departed: Collection[str]
) -> bool:
    """Returns False if the node was given up for dead, and has to register again."""
    node = tx.db.get(NodeRow, node_id)
    if node is None:
        return False
    node.seen_at = tx.now
    forget_lapsed(tx)
    with _announcing(tx, [*arrived, *departed]):
        arrivals = [{"agent_id": agent_id, "node_id": node_id} for agent_id in arrived]
        execute_many(tx.db, _CONNECT, arrivals)
        gone = [{"agent": agent_id, "node": node_id} for agent_id in departed]
        stand_ins = [{"agent": agent_id, "node": agent_id} for agent_id in arrived]
        execute_many(tx.db, _DISCONNECT, gone + stand_ins)
    return True


def lapsed_nodes(db: Session) -> Sequence[str]:
    return db.exec(select(NodeRow.id).where(NodeRow.seen_at < presence.oldest_valid_lease())).all()


def forget_lapsed(tx: Transaction) -> None:
    for node_id in lapsed_nodes(tx.db):
        forget_node(tx, node_id)


def forget_node(tx: Transaction, node_id: str) -> None:
    its_agents = tx.db.exec(select(Connected.agent_id).where(Connected.node_id == node_id)).all()
    with _announcing(tx, its_agents):
        tx.db.exec(delete(Connected).where(col(Connected.node_id) == node_id))
        tx.db.exec(delete(NodeRow).where(col(NodeRow.id) == node_id))


@contextmanager
def _announcing(tx: Transaction, agent_ids: Collection[str]) -> Iterator[None]:
    """Announces those of the agents who gain their first node in the block, or lose their last."""
    before = _listed(tx.db, agent_ids)
    yield
    for changed in in_chunks(before ^ _listed(tx.db, agent_ids)):
        some = col(Agent.id).in_(changed)
        visible = tx.db.exec(select(Agent).where(some, Agent.presence != OFFLINE)).all()
        for agent in visible:
            agent.last_seen = tx.now
        presence.announce(tx, visible)


def _listed(db: Session, agent_ids: Collection[str]) -> set[str]:
    return {row.agent_id for row in fetch_by_keys(db, _LISTED, agent_ids)}
