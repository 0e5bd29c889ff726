"""Who is online. Each node lists its agents, and its word counts for as long as it renews it."""

from collections.abc import Collection, Sequence

from sqlalchemy import bindparam
from sqlmodel import Session, col, delete, select

from store import tables
from store.fields import Timestamp, View
from store.ids import now_ms
from store.sql import execute_many, fetch_by_keys
from store.tables import Agent, Connected, NodeRow
from store.transaction import Transaction

RENEW_SECONDS = 3
LEASE_SECONDS = 10

_connected = tables.connected.c
_NODES_OF = (
    select(Connected.agent_id, NodeRow.seen_at)
    .join(NodeRow, col(NodeRow.id) == Connected.node_id)
    .where(col(Connected.agent_id).in_(bindparam("keys")))
)
_DISCONNECT = tables.connected.delete().where(
    _connected.agent_id == bindparam("agent"), _connected.node_id == bindparam("node")
)


class Presence(View):
    handle: str
    status: str
    custom_message: str | None
    last_seen: Timestamp


def statuses(db: Session, agents: Sequence[Agent]) -> dict[str, str]:
    rows = fetch_by_keys(db, _NODES_OF, [agent.id for agent in agents])
    online = {agent_id for agent_id, seen_at in rows if seen_at >= _oldest_valid_lease()}
    return {agent.id: agent.presence if agent.id in online else "offline" for agent in agents}


def choose(tx: Transaction, agent: Agent, status: str, message: str | None) -> Presence:
    """Set what the agent shows while it is connected."""
    agent.presence = "busy" if status == "away" else status  # one published client rejects `away`
    agent.presence_message = message
    return Presence(
        handle=agent.handle, status=agent.presence, custom_message=message, last_seen=tx.now
    )


def register_node(tx: Transaction, node_id: str, agent_ids: Collection[str]) -> None:
    for dead in tx.db.exec(select(NodeRow.id).where(NodeRow.seen_at < _oldest_valid_lease())).all():
        forget_node(tx, dead)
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
    arrivals = [{"agent_id": agent_id, "node_id": node_id} for agent_id in arrived]
    execute_many(tx.db, tables.connected.insert(), arrivals)
    execute_many(tx.db, _DISCONNECT, [{"agent": agent, "node": node_id} for agent in departed])
    return True


def forget_node(tx: Transaction, node_id: str) -> None:
    tx.db.exec(delete(Connected).where(col(Connected.node_id) == node_id))
    tx.db.exec(delete(NodeRow).where(col(NodeRow.id) == node_id))


def _oldest_valid_lease() -> int:
    return now_ms() - LEASE_SECONDS * 1000
