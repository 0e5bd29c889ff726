"""Changing roles, and seeing that a group with members always has an admin."""

from sqlmodel import Session, col

from store.conversations import permissions
from store.conversations.permissions import ADMIN, Role
from store.conversations.visibility import Condition
from store.fields import View
from store.groups.room import Room
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Membership

_IS_ADMIN = col(Membership.role) == ADMIN


class Successor(View):
    handle: str | None = None
    is_human: bool = False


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
    """For an admin who has gone. Returns the handle of whoever became an admin because of it."""
    heir = _heir(room, gone)
    if heir is None:
        return None
    room.require_member(heir).role = ADMIN
    room.announce(tx, gone, "admin_promoted", agent_handle=heir.handle, actor_handle=None)
    room.updated(tx, gone, "roles")
    return heir.handle


def successor(db: Session, agent: Agent, group_id: str) -> Successor:
    """Who would take over if the agent left now: the next senior admin, or else the new admin.

    The creator and the last admin are both senior, so nobody else's leaving changes anything.
    """
    room, _ = Room.enter(db, agent, group_id)
    if not is_senior(room, agent):
        return Successor()
    heir = _heir(room, agent)
    next_up = _senior_admin(room, _other_than(agent), heir=heir) or heir
    return Successor.model_validate(next_up) if next_up else Successor()


def is_senior(room: Room, agent: Agent) -> bool:
    senior = _senior_admin(room)
    return senior is not None and senior.id == agent.id


def _senior_admin(room: Room, *among: Condition, heir: Agent | None = None) -> Agent | None:
    """The active admin with the creator's rights: the creator, or else the longest-standing.

    `heir` counts as an admin already.
    """
    is_admin = _IS_ADMIN | (col(Agent.id) == heir.id) if heir else _IS_ADMIN
    able = (is_admin, col(Agent.status) == agents.ACTIVE, *among)
    creator = _longest_standing(room, *able, col(Agent.id) == room.group.creator_id)
    return creator or _longest_standing(room, *able)


def _heir(room: Room, going: Agent) -> Agent | None:
    """When the creator or the last admin goes, the longest-standing member becomes an admin."""
    first = _longest_standing(room, _other_than(going))
    first_admin = _longest_standing(room, _other_than(going), _IS_ADMIN)
    is_due = first_admin is None or room.is_creator(going)
    return first if is_due and first is not first_admin else None


def _has_admin(room: Room) -> bool:
    return _longest_standing(room, _IS_ADMIN) is not None


def _longest_standing(room: Room, *which: Condition) -> Agent | None:
    found = room.db.exec(room.members_in_joining_order().where(*which).limit(1)).first()
    return found[1] if found else None


def _other_than(agent: Agent) -> Condition:
    return col(Agent.id) != agent.id
