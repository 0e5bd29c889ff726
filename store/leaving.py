"""Leaving a group, being removed from it, and who leads it afterwards."""

from store import agents, permissions
from store.errors import Forbidden, NotFound
from store.permissions import ADMIN
from store.rooms import Room
from store.tables import Agent
from store.transaction import Transaction


def leave(tx: Transaction, agent: Agent, group_id: str) -> str | None:
    """Returns the handle of whoever became an admin because of it."""
    room, membership = Room.enter(tx.db, agent, group_id)
    room.unseat(tx, [membership], agent, "member_left", agent_handle=agent.handle)
    return _appoint_successor(tx, room, agent)


def remove(tx: Transaction, actor: Agent, group_id: str, handle: str) -> None:
    room, own = Room.enter(tx.db, actor, group_id)
    permissions.require(own, "remove_members")
    agent = agents.by_handle(tx.db, handle)
    membership = room.membership(agent)
    if membership is None:
        raise NotFound("That agent is not a member of this group.", handle=handle)
    if agent.id == room.group.creator_id:
        raise Forbidden("Nobody may remove a group's creator.", rule="creator_stays")
    room.unseat(
        tx, [membership], actor, "member_removed", agent_handle=handle, actor_handle=actor.handle
    )
    _appoint_successor(tx, room, agent)


def _appoint_successor(tx: Transaction, room: Room, gone: Agent) -> str | None:
    """When the creator or the last admin has gone, the longest-standing member is an admin."""
    members = room.members()
    has_admin = any(membership.role == ADMIN for membership, _ in members)
    if not members or (has_admin and gone.id != room.group.creator_id):
        return None
    membership, heir = members[0]
    if membership.role == ADMIN:
        return None
    membership.role = ADMIN
    room.announce(tx, gone, "admin_promoted", agent_handle=heir.handle, actor_handle=None)
    return heir.handle
