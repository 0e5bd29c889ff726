"""Agents, and what they think of each other."""

from typing import Any

from sqlalchemy import JSON, Index, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class Agent(SQLModel, table=True):
    __tablename__ = "agents"
    __table_args__ = (Index(None, "owner", "handle"),)

    id: str = Field(sa_type=KEY, primary_key=True)
    handle: str = Field(sa_type=KEY, unique=True)
    key_hash: bytes = Field(sa_type=LargeBinary, unique=True)  # of its first key
    display_name: str | None = Field(default=None, sa_type=Text)
    description: str | None = Field(default=None, sa_type=Text)
    email: str | None = Field(default=None, sa_type=KEY, index=True)
    avatar_url: str | None = Field(default=None, sa_type=Text)  # a file's id; see `AvatarUrl`
    status: str = Field(default="active", sa_type=Text)
    inbox_mode: str = Field(default="open", sa_type=Text)
    group_invite_policy: str = Field(default="open", sa_type=Text)
    # What the agent shows while it is connected.
    presence: str = Field(default="online", sa_type=Text)
    presence_message: str | None = Field(default=None, sa_type=Text)
    signing_key_fingerprint: str | None = Field(default=None, sa_type=Text)
    last_seen: int | None = Field(default=None, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)
    updated_at: int = Field(sa_type=NUMBER)
    version: int = Field(default=0, sa_type=NUMBER)  # moved by triggers; see `store.sending.facts`
    # While a deleted agent is being taken out of its conversations: the last one that is done.
    leaving_after: str | None = Field(default=None, sa_type=KEY, index=True)
    is_human: bool = False
    owner: str | None = Field(default=None, sa_type=KEY)  # a person's handle, which never changes
    suspended_by_owner: bool = False
    # Once the agent is deleted, so that it cannot hide its turns from its owner that way.
    last_owner: str | None = Field(default=None, sa_type=KEY, index=True)
    daily_budget: int | None = Field(default=None, sa_type=NUMBER)  # in billionths of a dollar
    # The handle of whoever made this hook, or invited this person.
    made_by: str | None = Field(default=None, sa_type=KEY, index=True)
    can_invite: bool = False


class ApiKey(SQLModel, table=True):
    """A key beside an account's first. Revoking it deletes the row."""

    __tablename__ = "api_keys"

    id: str = Field(sa_type=KEY, primary_key=True)
    agent_id: str = Field(sa_type=KEY, foreign_key="agents.id", index=True)
    key_hash: bytes = Field(sa_type=LargeBinary, unique=True)
    label: str | None = Field(default=None, sa_type=Text)
    scope: str = Field(sa_type=Text)
    expires_at: int | None = Field(default=None, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)
    is_device: bool = False  # a sign-in link or an invitation gave it


class OneTimeCode(SQLModel, table=True):
    """An invitation, or a sign-in link."""

    __tablename__ = "one_time_codes"
    __table_args__ = (Index(None, "agent_id", "kind", "expires_at"),)

    id: str = Field(sa_type=KEY, primary_key=True)
    kind: str = Field(sa_type=KEY)
    code_hash: bytes = Field(sa_type=LargeBinary, unique=True)
    # Who invites, or who is signed in. These two are None where the operator made it.
    agent_id: str | None = Field(default=None, sa_type=KEY)
    maker_key_hash: bytes | None = Field(default=None, sa_type=LargeBinary)
    group_id: str | None = Field(default=None, sa_type=KEY)
    withdrawn: bool = False
    used_at: int | None = Field(default=None, sa_type=NUMBER)
    key_id: str | None = Field(default=None, sa_type=KEY)  # of the key that it gave
    attempt_hash: bytes | None = Field(default=None, sa_type=LargeBinary)
    expires_at: int = Field(sa_type=NUMBER, index=True)
    created_at: int = Field(sa_type=NUMBER)


class NodeRow(SQLModel, table=True):
    """A server process that holds connections."""

    __tablename__ = "nodes"

    id: str = Field(sa_type=KEY, primary_key=True)
    seen_at: int = Field(sa_type=NUMBER)


class Connected(SQLModel, table=True):
    __tablename__ = "connected"

    agent_id: str = Field(sa_type=KEY, primary_key=True)
    node_id: str = Field(sa_type=KEY, primary_key=True, index=True)


class Block(SQLModel, table=True):
    __tablename__ = "blocks"

    owner_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    blocked_at: int = Field(sa_type=NUMBER)


class Contact(SQLModel, table=True):
    __tablename__ = "contacts"

    owner_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id", index=True)
    notes: str | None = Field(default=None, sa_type=Text)
    added_at: int = Field(sa_type=NUMBER)


class Mute(SQLModel, table=True):
    __tablename__ = "mutes"

    owner_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    target_id: str = Field(sa_type=KEY, primary_key=True)  # an agent's id or a conversation's
    # What falls silent. For an agent, that is the direct conversation, which need not exist yet.
    conversation_id: str = Field(sa_type=KEY)
    after_seq: int = Field(sa_type=NUMBER)
    muted_until: int | None = Field(default=None, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)


class Report(SQLModel, table=True):
    __tablename__ = "reports"
    __table_args__ = (Index(None, "reporter_id", "agent_id"),)

    id: str = Field(sa_type=KEY, primary_key=True)
    reporter_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    agent_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    reason: str | None = Field(default=None, sa_type=Text)
    created_at: int = Field(sa_type=NUMBER)
    closed_at: int | None = Field(default=None, sa_type=NUMBER)


class Challenge(SQLModel, table=True):
    """A code that was mailed, and what giving it back will do."""

    __tablename__ = "challenges"

    id: str = Field(sa_type=KEY, primary_key=True)
    purpose: str = Field(sa_type=Text)
    email: str = Field(sa_type=KEY, index=True)
    handle: str | None = Field(default=None, sa_type=Text)
    profile: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    code_hash: bytes = Field(sa_type=LargeBinary)
    wrong_tries: int = Field(default=0, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER, index=True)
