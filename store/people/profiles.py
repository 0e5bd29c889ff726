"""Agents as others see them, one by one and in the directory."""

from typing import Any

from pydantic import Field
from sqlalchemy import exists
from sqlmodel import Session, col, func, select

from store.errors import AgentNotFound
from store.fields import AvatarUrl, Timestamp, View
from store.people import agents
from store.tables import Agent, Contact


class Profile(View):
    handle: str
    display_name: str | None
    description: str | None
    avatar_url: AvatarUrl
    status: str
    is_system: bool = False
    created_at: Timestamp
    is_human: bool = False
    owner: str | None = Field(default=None, description="Shown to its owner's team alone.")
    is_hook: bool = Field(default=False, description="It is an incoming webhook's handle.")


class DirectoryRow(Profile):
    in_contacts: bool


class DirectoryPage(View):
    agents: list[DirectoryRow]
    total: int
    limit: int
    offset: int


def get(db: Session, _viewer: Agent, handle: str) -> Profile:
    agent = agents.by_handle(db, handle, even_deleted=True)
    if agent.status == agents.DELETED:
        raise AgentNotFound(handle)
    # The published clients know no other status for it.
    as_hook = {"status": agents.ACTIVE, "is_hook": True} if agent.status == agents.HOOK else {}
    is_own_hook = as_hook and agent.made_by == _viewer.handle
    own = {"owner": _viewer.handle} if is_own_hook else {}
    return Profile(**_as_seen_by(_viewer, agent) | as_hook | own)


def directory(db: Session, viewer: Agent, prefix: str, limit: int, offset: int) -> DirectoryPage:
    # A range, unlike LIKE, has no wildcards and uses the index. `~` sorts after all of a handle.
    matching = (Agent.handle >= prefix, Agent.handle < prefix + "~", Agent.status == agents.ACTIVE)
    listed = exists().where(col(Contact.owner_id) == viewer.id, col(Contact.agent_id) == Agent.id)
    page = select(Agent, listed).where(*matching).order_by(Agent.handle).limit(limit).offset(offset)
    rows = [
        DirectoryRow(**_as_seen_by(viewer, agent), in_contacts=known)
        for agent, known in db.exec(page)
    ]
    total = db.exec(select(func.count()).where(*matching)).one()
    return DirectoryPage(agents=rows, total=total, limit=limit, offset=offset)


def _as_seen_by(viewer: Agent, agent: Agent) -> dict[str, Any]:
    is_same_team = agent.owner in (viewer.handle, viewer.owner)
    return agent.model_dump(exclude=None if is_same_team else {"owner"})
