"""Leaving a group, and being removed from one."""

from store.conversations import permissions
from store.conversations.permissions import MEMBER
from store.groups import invites, roles
from store.groups.room import Room
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent


def leave(tx: Transaction, agent: Agent, group_id: str) -> str | None:
    """Returns the handle of whoever became an admin because of it."""
    room, membership = Room.enter(tx.db, agent, group_id)
    room.unseat(tx, [membership], agent, "member_left", agent_handle=agent.handle)
    return roles.appoint_successor(tx, room, agent)


def remove(tx: Transaction, actor: Agent, group_id: str, handle: str) -> None:
    """Remove a member, or withdraw the invite of someone who has not yet joined."""
    room, own = Room.enter(tx.db, actor, group_id, "remove_members")
    agent = agents.by_handle(tx.db, handle)
    if invite := invites.held_by(room, agent):
        permissions.require(room.group, own, "withdraw_invites")
        tx.db.delete(invite)
        return
    membership = room.require_member(agent)
    permissions.refuse_if(room.is_creator(agent), "creator_stays")
    if membership.role != MEMBER:
        permissions.require(room.group, own, "remove_leaders")
    membership.was_removed = True
    room.unseat(
        tx, [membership], actor, "member_removed", agent_handle=handle, actor_handle=actor.handle
    )
    roles.appoint_successor(tx, room, agent)
