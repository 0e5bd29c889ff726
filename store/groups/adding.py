"""Adding someone to a group: at once if they trust the adder, otherwise by invite."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from store.conversations.permissions import Role
from store.errors import AgentNotFound, Blocked, GroupFull, InboxRestricted, LimitReached, Refusal
from store.fields import View
from store.groups import invites, roles, standing
from store.groups.room import Room
from store.groups.standing import Standing, Standings
from store.journal.transaction import Transaction
from store.tables import Agent


class AddResult(View):
    handle: str
    outcome: Literal["joined", "invited", "already_member"]
    invite_id: str | None = Field(default=None, exclude_if=lambda value: value is None)


@dataclass
class Additions:
    results: list[AddResult] = field(default_factory=list)
    refused: dict[str, Refusal] = field(default_factory=dict)  # by handle


def add(
    tx: Transaction, actor: Agent, group_id: str, handle: str, role: Role | None = None
) -> AddResult:
    """With a role, this also changes the role of a member or of a pending invite."""
    room, _ = Room.enter(tx.db, actor, group_id, "add_members")
    result = _add(tx, room, actor, standing.of(tx.db, room.id, actor, handle), role)
    if role and result.outcome == "already_member":
        roles.change(tx, actor, group_id, handle, role)
    return result


def add_all(tx: Transaction, room: Room, actor: Agent, handles: Sequence[str]) -> list[AddResult]:
    additions = add_whoever_can_be(tx, room, actor, handles)
    for refusal in additions.refused.values():
        raise refusal
    return additions.results


def add_whoever_can_be(
    tx: Transaction, room: Room, actor: Agent, handles: Sequence[str]
) -> Additions:
    additions, standings = Additions(), Standings(tx.db, room.id, actor, handles)
    with tx.db.no_autoflush:  # they are written together
        for handle in dict.fromkeys(handles):
            try:
                additions.results.append(_add(tx, room, actor, standings[handle], None))
            except (AgentNotFound, Blocked, GroupFull, InboxRestricted, LimitReached) as refusal:
                additions.refused[handle] = refusal
    return additions


def _add(
    tx: Transaction, room: Room, actor: Agent, known: Standing, role: Role | None
) -> AddResult:
    agent, handle = known.agent, known.agent.handle
    if known.membership:
        return AddResult(handle=handle, outcome="already_member")
    if not known.unblocked:
        raise Blocked
    if known.trusts_actor:
        invites.admit(tx, room, agent, actor, role, known)
        return AddResult(handle=handle, outcome="joined")
    if agent.group_invite_policy == "contacts_only":
        raise InboxRestricted("group invitations")
    invite = invites.offer(tx, room, agent, actor, role, known)
    return AddResult(handle=handle, outcome="invited", invite_id=invite.id)
