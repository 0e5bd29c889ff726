"""Changing roles, and seeing that a group with members always has an admin."""

from store.conversations import permissions
from store.conversations.permissions import ADMIN, Role
from store.groups.room import Room
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent


def change(tx: Transaction, actor: Agent, group_id: str, handle: str, role: Role) -> None:
    room, _ = Room.enter(tx.db, actor, group_id, "change_roles")
    agent = agents.by_handle(tx.db, handle)
    membership = room.require_member(agent)
    if membership.role == role:
        return
    permissions.refuse_if(room.is_creator(agent), "creator_stays")
    was_admin, membership.role = membership.role == ADMIN, role
    permissions.refuse_if(not _has_admin(room), "last_admin")
    if was_admin or role == ADMIN:
        event = "admin_demoted" if was_admin else "admin_promoted"
        room.announce(tx, actor, event, agent_handle=handle, actor_handle=actor.handle)
    room.updated(tx, actor, "roles")


def appoint_successor(tx: Transaction, room: Room, gone: Agent) -> str | None:
    """When the creator or the last admin has gone, the longest-standing member is an admin.

    Returns that member's handle, if they were not one already.
    """
    members = room.members()
    if not members or (_has_admin(room) and not room.is_creator(gone)):
        return None
    membership, heir = members[0]
    if membership.role == ADMIN:
        return None
    membership.role = ADMIN
    room.announce(tx, gone, "admin_promoted", agent_handle=heir.handle, actor_handle=None)
    room.updated(tx, gone, "roles")
    return heir.handle


def _has_admin(room: Room) -> bool:
    return any(membership.role == ADMIN for membership, _ in room.members())
