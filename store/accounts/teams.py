"""A whole team in one transaction: a person, agents that they own, and a group of them all."""

from collections.abc import Sequence
from dataclasses import dataclass

from store.accounts import owners
from store.accounts.owners import Manager, NewAgent
from store.errors import AgentNotFound, HandleTaken, Invalid
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal.transaction import Transaction
from store.people import agents, contacts
from store.tables import Agent

TURN_LIMIT = 30


@dataclass
class Team:
    group_id: str
    keys: dict[str, str]  # by handle, for the accounts that are new


def create(tx: Transaction, name: str, human: str, handles: Sequence[str]) -> Team:
    if human in handles:
        raise Invalid("--human", f"{human} is also among the agents")
    keys: dict[str, str] = {}
    person = _find_or_make(tx, NewAgent(handle=human, is_human=True, can_invite=True), keys)
    agents.require_active(person.status)
    for handle in handles:
        contacts.add(tx, _find_or_make(tx, NewAgent(handle=handle, owner=human), keys), human)
    fields = GroupFields(name=name, max_agent_turns=TURN_LIMIT)
    group, additions = lifecycle.create(tx, person, fields, handles)
    for handle, refusal in additions.refused.items():
        raise Invalid(handle, f"cannot be added. {refusal.message}")
    return Team(group.id, keys)


def _find_or_make(tx: Transaction, wanted: NewAgent, keys: dict[str, str]) -> Agent:
    """An account that exists is never changed into what is wanted."""
    try:
        agent = agents.by_handle(tx.db, wanted.handle)
    except AgentNotFound:
        agent, keys[wanted.handle] = owners.create(tx, Manager(), wanted)
    if (agent.is_human, agent.owner) != (bool(wanted.is_human), wanted.owner):
        what = f"{wanted.owner}'s agent" if wanted.owner else "a person"
        option = f"--owner {wanted.owner}" if wanted.owner else "--human"
        raise HandleTaken(
            f"{agent.handle} exists, and is not {what}. Choose another handle, "
            f"or run: moothall agent update {agent.handle} {option}"
        )
    return agent
