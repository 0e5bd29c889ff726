"""Adding someone to a group: at once if they trust the adder, otherwise by invite."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from store import agents, contacts, invites, permissions
from store.errors import AgentNotFound, GroupFull, InboxRestricted, Refusal
from store.fields import View
from store.rooms import Room
from store.tables import Agent
from store.transaction import Transaction


class AddResult(View):
    handle: str
    outcome: Literal["joined", "invited", "already_member"]
    invite_id: str | None = Field(default=None, exclude_if=lambda value: value is None)


@dataclass
class Additions:
    results: list[AddResult] = field(default_factory=list)
    refused: dict[str, Refusal] = field(default_factory=dict)  # by handle


def add(tx: Transaction, actor: Agent, group_id: str, handle: str) -> AddResult:
    room, membership = Room.enter(tx.db, actor, group_id)
    permissions.require(membership, "add_members")
    return _add(tx, room, actor, handle)


def add_each(tx: Transaction, room: Room, actor: Agent, handles: Sequence[str]) -> Additions:
    """Whoever cannot be added is set aside, and the others still are."""
    additions = Additions()
    for handle in dict.fromkeys(handles):
        try:
            additions.results.append(_add(tx, room, actor, handle))
        except (AgentNotFound, GroupFull, InboxRestricted) as refusal:
            additions.refused[handle] = refusal
    return additions


def _add(tx: Transaction, room: Room, actor: Agent, handle: str) -> AddResult:
    agent = agents.by_handle(tx.db, handle)
    if room.membership(agent):
        return AddResult(handle=handle, outcome="already_member")
    if contacts.trusts(tx.db, agent, actor):
        invites.admit(tx, room, agent, actor)
        return AddResult(handle=handle, outcome="joined")
    if agent.group_invite_policy == "contacts_only":
        raise InboxRestricted
    invite = invites.offer(tx, room, agent, actor)
    return AddResult(handle=handle, outcome="invited", invite_id=invite.id)
