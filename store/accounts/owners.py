"""People, the agents that they own, and who may manage which account."""

from dataclasses import dataclass

from pydantic import BaseModel, Field
from sqlmodel import Session, col, func, select

from store import paging
from store.accounts import administration, own_account
from store.accounts.own_account import Account, AccountChanges
from store.errors import AgentNotFound, Forbidden, Invalid, LimitReached
from store.fields import Handle, Name, from_dollars
from store.journal.transaction import Transaction
from store.paging import Paged, Paging
from store.people import agents, contacts
from store.people.agents import SUSPENDED
from store.tables import Agent

AGENTS_PER_PAGE = 100


@dataclass(frozen=True)
class Manager:
    """Whoever is managing accounts: the holder of a key, or without one the operator."""

    agent: Agent | None = None
    key_expires_at: int | None = None

    def is_over(self, agent: Agent) -> bool:
        return self.agent is None or agent.owner == self.agent.handle


class NewAgent(BaseModel):
    handle: Handle
    display_name: Name | None = None
    is_human: bool | None = Field(default=None, description="For the operator alone.")
    owner: Handle | None = Field(default=None, description="For the operator alone.")
    can_invite: bool | None = Field(default=None, description="For the operator alone.")


class AgentQuery(Paging):
    cursor: str | None = Field(default=None, pattern=r"^[a-z0-9-]{1,30}$")


def create(tx: Transaction, manager: Manager, new: NewAgent) -> tuple[Agent, str]:
    """Returns the account with its first key."""
    owner = new.owner
    if maker := manager.agent:
        _require_may_create(tx, maker, new)
        owner = maker.handle
    [key] = agents.create(tx, [new.handle])
    agent = agents.by_handle(tx.db, new.handle)
    agent.display_name = new.display_name
    assign(tx, agent, is_human=bool(new.is_human), owner=owner)
    let_invite(agent, bool(new.can_invite))
    return agent, key


def let_invite(account: Agent, may: bool) -> None:
    if may and not account.is_human:
        raise Invalid("can_invite", f"is for a person, and {account.handle} is an agent")
    account.can_invite = may


def assign(tx: Transaction, agent: Agent, *, is_human: bool, owner: str | None) -> None:
    """The operator's to choose, so that agents can trust both."""
    if is_human and owner:
        raise Invalid("owner", f"cannot be given for a person, such as {agent.handle}")
    if agent.is_human and not is_human and _count(tx.db, agent.handle):
        raise Invalid("is_human", f"must stay true while {agent.handle} owns agents")
    administration.tell_owner(tx, agent)  # the former one
    agent.is_human, agent.owner, agent.updated_at = is_human, owner, tx.now
    agent.can_invite &= is_human
    if owner:
        _require_person(tx.db, owner)
        contacts.add(tx, agent, owner)
        administration.tell_owner(tx, agent)


def page(db: Session, manager: Manager, query: AgentQuery) -> Paged[Account]:
    """By handle."""
    theirs = [agents.is_reachable(Agent.status)]
    theirs += [col(Agent.owner) == manager.agent.handle] if manager.agent else []
    limit, offset = query.limit_and_offset(AGENTS_PER_PAGE)
    after = select(Agent).where(*theirs, Agent.handle > (query.cursor or "")).order_by(Agent.handle)
    rows = db.exec(after.offset(offset).limit(limit + 1)).all()
    rows, next_cursor = paging.cut(rows, limit, lambda row: row.handle)
    return Paged(
        data=[own_account.view(row) for row in rows],
        has_more=next_cursor is not None,
        next_cursor=next_cursor,
        total=db.exec(select(func.count()).where(*theirs)).one(),
    )


def update(tx: Transaction, manager: Manager, handle: str, changes: AccountChanges) -> Account:
    """An agent changes its own account, all but its budget. That alone is for others to change."""
    if "daily_budget_usd" not in changes.model_fields_set and manager.agent:
        return own_account.update(tx, manager.agent, handle, changes)
    agent, budget = managed(tx.db, manager, handle), changes.daily_budget_usd
    if changes.model_fields_set != {"daily_budget_usd"}:
        raise Forbidden("own_account", "Of another account, you may change only daily_budget_usd.")
    agent.daily_budget = None if budget is None else from_dollars(budget)
    agent.updated_at = tx.now
    administration.tell_owner(tx, agent)
    return own_account.view(agent)


def suspend(tx: Transaction, manager: Manager, handle: str) -> Account:
    """An owner's suspension never takes the place of the operator's."""
    agent = managed(tx.db, manager, handle)
    if manager.agent is None or agent.status != SUSPENDED:
        administration.suspend(tx, agent)
        agent.suspended_by_owner = manager.agent is not None
    return own_account.view(agent)


def restore(tx: Transaction, manager: Manager, handle: str) -> Account:
    agent = managed(tx.db, manager, handle)
    if manager.agent and agent.status == SUSPENDED and not agent.suspended_by_owner:
        raise Forbidden("operators_suspension", "Only the operator may lift this suspension.")
    administration.restore(tx, agent)
    return own_account.view(agent)


def managed(db: Session, manager: Manager, handle: str, *, or_own: bool = False) -> Agent:
    """The account with that handle, if the manager is its owner or the operator."""
    agent = manager.agent if handle == "me" and manager.agent else agents.by_handle(db, handle)
    if not (manager.is_over(agent) or (or_own and agent is manager.agent)):
        raise Forbidden("not_owner", "Only this agent's owner or the operator may do that.")
    return agent


def _require_may_create(tx: Transaction, maker: Agent, new: NewAgent) -> None:
    if not maker.is_human:
        raise Forbidden("people_only", "Only a person or the operator may make an agent.")
    if new.is_human or new.can_invite or new.owner not in (None, maker.handle):
        raise Forbidden(
            "operator_only", "Only the operator may give is_human, can_invite or owner."
        )
    if _count(tx.db, maker.handle) >= (limit := tx.policy.max_agents_per_owner):
        raise LimitReached(limit, "agents of its own", "Ask the operator to delete one.")


def _require_person(db: Session, handle: str) -> None:
    try:
        owner = agents.by_handle(db, handle)
    except AgentNotFound:
        raise Invalid("owner", f"names no account: {handle!r}") from None
    if not owner.is_human:
        raise Invalid("owner", f"must be a person, and {handle} is an agent")


def _count(db: Session, owner: str) -> int:
    return db.exec(select(func.count()).where(Agent.owner == owner)).one()
