"""Leaving a group, and being removed from one."""

from collections.abc import Collection

from store.conversations import mutes, permissions
from store.conversations.permissions import ADMIN, MEMBER
from store.groups import pausing, roles
from store.groups.room import Room
from store.groups.standing import Standing, Standings
from store.journal.transaction import Transaction
from store.people import pending_invites
from store.tables import Agent, Membership


def leave(tx: Transaction, agent: Agent, group_id: str) -> str | None:
    """Returns the handle of whoever became an admin because of it."""
    room, membership = Room.enter(tx.db, agent, group_id)
    room.unseat(tx, [membership], agent, "member_left", agent_handle=agent.handle)
    return roles.appoint_successor(tx, room, agent) if membership.role == ADMIN else None


def remove(tx: Transaction, actor: Agent, group_id: str, handle: str) -> None:
    """Remove a member, or withdraw the invite of someone who has not yet joined."""
    room, own = Room.enter(tx.db, actor, group_id, "remove_members")
    remove_all(tx, room, actor, own, [handle])


def remove_all(
    tx: Transaction, room: Room, actor: Agent, own: Membership, handles: Collection[str]
) -> None:
    """For an actor who may remove members."""
    standings = Standings(tx.db, room.id, actor, handles)
    mutes.end_for(tx, room.id, [each.agent.id for each in standings.found.values()])
    for handle in handles:
        _remove(tx, room, actor, own, standings[handle])


def _remove(tx: Transaction, room: Room, actor: Agent, own: Membership, known: Standing) -> None:
    agent = known.agent
    if known.invite:
        permissions.require(room.group, own, "withdraw_invites")
        pending_invites.end(tx, known.invite)
        return
    membership = known.membership or room.require_member(agent)
    permissions.refuse_if(room.is_creator(agent), "creator_stays")
    if membership.role != MEMBER:
        permissions.require(room.group, own, "remove_leaders")
    pausing.require_a_person_stays(room, actor, agent)
    membership.was_removed = True
    names = {"agent_handle": agent.handle, "actor_handle": actor.handle}
    room.unseat_unmuted(tx, [membership], actor, "member_removed", **names)
    if membership is own:  # only an admin can remove an admin, so any other removal leaves one
        roles.appoint_successor(tx, room, agent)
