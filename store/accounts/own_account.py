"""An agent's own account and settings."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlmodel import Session

from store.accounts import administration
from store.errors import Forbidden
from store.fields import AvatarUrl, Description, Dollars, Name, Timestamp, View, to_dollars
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent

Openness = Literal["open", "contacts_only"]


class AgentSettings(View):
    inbox_mode: Openness
    group_invite_policy: Openness


class Account(View):
    """An agent as it sees itself."""

    id: str
    handle: str
    email: str  # empty if there is none: the published clients need a string
    display_name: str | None
    description: str | None
    avatar_url: AvatarUrl
    status: str
    paused_by_owner: Literal["none"] = "none"
    settings: AgentSettings
    is_system: bool = False
    created_at: Timestamp
    updated_at: Timestamp
    is_human: bool = False
    owner: str | None = None
    daily_budget_usd: float | None = None
    can_invite: bool = False
    invited_by: str | None = None


class SettingsChanges(BaseModel):
    inbox_mode: Openness | None = None
    group_invite_policy: Openness | None = None


class AccountChanges(BaseModel):
    display_name: Name | None = None
    description: Description | None = None
    settings: SettingsChanges | None = None
    daily_budget_usd: Dollars | None = Field(default=None, description="For its owner to set.")


def get(db: Session, key_hash: bytes) -> Account:
    """The one thing that a suspended agent may do, so that it can learn what happened."""
    return view(agents.by_key(db, key_hash))


def update(tx: Transaction, agent: Agent, handle: str, changes: AccountChanges) -> Account:
    require_own(agent, handle)
    agent.sqlmodel_update(
        changes.model_dump(exclude_unset=True, include={"display_name", "description"})
    )
    if changes.settings:
        agent.sqlmodel_update(changes.settings.model_dump(exclude_none=True))
    agent.updated_at = tx.now
    administration.tell_owner(tx, agent)
    return view(agent)


def delete(tx: Transaction, agent: Agent, handle: str) -> None:
    require_own(agent, handle)
    administration.delete_agent(tx, agent)


def begin_deletion(tx: Transaction, agent: Agent, handle: str) -> None:
    require_own(agent, handle)
    administration.begin_deletion(tx, agent)


def require_own(agent: Agent, handle: str) -> None:
    if handle not in (agent.handle, "me"):
        raise Forbidden("own_account", "You may change only your own account.")


def view(agent: Agent) -> Account:
    fields = agent.model_dump() | {"email": agent.email or "", "invited_by": agent.made_by}
    if agent.daily_budget is not None:
        fields["daily_budget_usd"] = to_dollars(agent.daily_budget)
    return Account(**fields, settings=AgentSettings.model_validate(agent))
