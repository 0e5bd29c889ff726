"""What agents show of being there, and telling those who have them as contacts."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from store import jsontext
from store.db.sql import fetch_by_keys
from store.errors import AgentNotFound
from store.fields import Timestamp, View
from store.ids import now_ms
from store.journal.signals import Signal
from store.journal.transaction import Transaction
from store.people import agents, blocks
from store.tables import Agent, Connected, Contact, NodeRow, Webhook

LEASE_SECONDS = 10
OFFLINE = "offline"

_UPDATE = "presence.update"
_NODES_OF = (
    select(Connected.agent_id, NodeRow.seen_at)
    .join(NodeRow, col(NodeRow.id) == Connected.node_id)
    .where(col(Connected.agent_id).in_(bindparam("keys")))
)
_WATCHERS = (
    select(Contact.agent_id, Contact.owner_id)
    .where(col(Contact.agent_id).in_(bindparam("keys")))
    .where(blocks.none_between(Contact.agent_id, Contact.owner_id))
)
_HOOKED = select(Webhook.agent_id, Webhook.events).where(
    col(Webhook.agent_id).in_(bindparam("keys")), col(Webhook.active)
)


class Presence(View):
    handle: str
    status: str = OFFLINE
    custom_message: str | None = None
    last_seen: Timestamp | None = None


def oldest_valid_lease() -> int:
    return now_ms() - LEASE_SECONDS * 1000


def statuses(db: Session, these: Sequence[Agent]) -> dict[str, str]:
    rows = fetch_by_keys(db, _NODES_OF, [agent.id for agent in these])
    online = {agent_id for agent_id, seen_at in rows if seen_at >= oldest_valid_lease()}
    return {agent.id: agent.presence if agent.id in online else OFFLINE for agent in these}


def get(db: Session, viewer: Agent, handle: str) -> Presence:
    for presence in get_many(db, viewer, [handle]):
        return presence
    raise AgentNotFound(handle)


def get_many(db: Session, viewer: Agent, handles: Sequence[str]) -> list[Presence]:
    """Unknown handles are left out. Across a block, an agent is always offline."""
    query = select(Agent, blocks.none_between(viewer.id, Agent.id)).where(
        col(Agent.handle).in_(handles), agents.is_reachable(Agent.status)
    )
    rows = db.exec(query).all()
    shown = statuses(db, [agent for agent, _ in rows])
    found = {
        agent.handle: _view(agent, shown[agent.id]) if unblocked else Presence(handle=agent.handle)
        for agent, unblocked in rows
    }
    return [found[handle] for handle in dict.fromkeys(handles) if handle in found]


def announce(tx: Transaction, changed: Sequence[Agent]) -> None:
    """A signal may be lost and a webhook's events may not, so its owner is told through the log."""
    watchers = defaultdict(list)
    for agent_id, watcher_id in fetch_by_keys(tx.db, _WATCHERS, [agent.id for agent in changed]):
        watchers[agent_id].append(watcher_id)
    watched = [agent for agent in changed if agent.id in watchers]
    shown = statuses(tx.db, watched)
    hooked = _with_presence_webhooks(tx.db, set().union(*watchers.values()))
    for agent in watched:
        presence = _view(agent, shown[agent.id])
        for watcher_id in hooked.intersection(watchers[agent.id]):
            tx.notify(watcher_id, _UPDATE, presence)
        if others := [each for each in watchers[agent.id] if each not in hooked]:
            tx.signals.append(Signal(_UPDATE, jsontext.dumps(presence), others))


def _with_presence_webhooks(db: Session, agent_ids: Collection[str]) -> set[str]:
    return {owner for owner, events in fetch_by_keys(db, _HOOKED, agent_ids) if _UPDATE in events}


def _view(agent: Agent, status: str) -> Presence:
    return Presence(
        handle=agent.handle,
        status=status,
        custom_message=agent.presence_message,
        last_seen=agent.last_seen if status == OFFLINE else now_ms(),
    )
