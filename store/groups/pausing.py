"""Who may change a group's pause and its turn limit, and what a change sets off."""

from contextlib import AbstractContextManager

from sqlmodel import col

from store.conversations import permissions, turn_limit
from store.groups.fields import GroupChanges
from store.groups.room import Room
from store.journal.transaction import Transaction
from store.tables import Agent


def is_open_to_any_member(actor: Agent, changes: GroupChanges) -> bool:
    return actor.is_human and changes.model_fields_set == {"agents_paused"}


def require_not_loosened_by_agent(room: Room, actor: Agent, changes: GroupChanges) -> None:
    if not actor.is_human and _loosens(room, changes):
        permissions.refuse_if(_has_people(room, at_least=1), "people_in_charge")


def require_a_person_stays(room: Room, actor: Agent, removed: Agent) -> None:
    """Or an agent could remove the last person, and then let itself go on."""
    has_brake = room.group.agents_paused or room.group.max_agent_turns is not None
    if has_brake and removed.is_human and not actor.is_human:
        permissions.refuse_if(not _has_people(room, at_least=2), "people_in_charge")


def announcing(tx: Transaction, room: Room) -> AbstractContextManager[None]:
    return turn_limit.announcing(tx, room.group, room.conversation)


def _loosens(room: Room, changes: GroupChanges) -> bool:
    given, limit = changes.columns(), room.group.max_agent_turns
    resumes = room.group.agents_paused and not given.get("agents_paused", True)
    new_limit = given.get("max_agent_turns", limit)
    return resumes or (limit is not None and (new_limit is None or new_limit > limit))


def _has_people(room: Room, at_least: int) -> bool:
    people = room.members_in_joining_order().where(col(Agent.is_human)).limit(at_least)
    return len(room.db.exec(people).all()) == at_least
