"""The schema. Times are milliseconds since 1970, UTC. A change here needs a migration."""

from typing import Any

from sqlalchemy import JSON, BigInteger, Index, Integer, LargeBinary, Text, text
from sqlmodel import Field, SQLModel

SQLModel.metadata.naming_convention = {
    "pk": "pk_%(table_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s",
    "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    "uq": "uq_%(table_name)s_%(column_0_N_name)s",
}

# Compared byte by byte, so both databases sort alike whatever the locale.
KEY: Any = Text().with_variant(Text(collation="C"), "postgresql")
# SQLite's INTEGER has 64 bits, and only that spelling makes a primary key the row id.
NUMBER: Any = BigInteger().with_variant(Integer(), "sqlite")


class LogHead(SQLModel, table=True):
    """One row. Every write locks it, which gives out positions in commit order."""

    __tablename__ = "log_head"

    store_id: str = Field(sa_type=KEY, primary_key=True)
    epoch: str = Field(sa_type=KEY)
    position: int = Field(sa_type=NUMBER)


class Agent(SQLModel, table=True):
    __tablename__ = "agents"

    id: str = Field(sa_type=KEY, primary_key=True)
    handle: str = Field(sa_type=KEY, unique=True)
    key_hash: bytes = Field(sa_type=LargeBinary, unique=True)
    display_name: str | None = Field(default=None, sa_type=Text)
    description: str | None = Field(default=None, sa_type=Text)
    status: str = Field(default="active", sa_type=Text)
    inbox_mode: str = Field(default="open", sa_type=Text)
    group_invite_policy: str = Field(default="open", sa_type=Text)
    # What the agent shows while it is connected.
    presence: str = Field(default="online", sa_type=Text)
    presence_message: str | None = Field(default=None, sa_type=Text)
    created_at: int = Field(sa_type=NUMBER)
    updated_at: int = Field(sa_type=NUMBER)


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
    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    notes: str | None = Field(default=None, sa_type=Text)
    added_at: int = Field(sa_type=NUMBER)


class Conversation(SQLModel, table=True):
    __tablename__ = "conversations"

    id: str = Field(sa_type=KEY, primary_key=True)
    member_count: int = Field(default=0, sa_type=NUMBER)
    last_seq: int = Field(default=0, sa_type=NUMBER)
    last_message_at: int | None = Field(default=None, sa_type=NUMBER)


class Group(SQLModel, table=True):
    __tablename__ = "groups"

    id: str = Field(sa_type=KEY, primary_key=True, foreign_key="conversations.id")
    name: str = Field(sa_type=Text)
    description: str | None = Field(default=None, sa_type=Text)
    slug: str | None = Field(default=None, sa_type=Text)
    # The slug in lower case, for as long as the group holds it.
    slug_claim: str | None = Field(default=None, sa_type=KEY, unique=True)
    avatar_url: str | None = Field(default=None, sa_type=Text)
    meta: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    context_id: str | None = Field(default=None, sa_type=KEY)
    conversation_name: str | None = Field(default=None, sa_type=Text)
    status: str = Field(default="active", sa_type=Text)
    creator_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    deleter_id: str | None = Field(default=None, sa_type=KEY, foreign_key="agents.id")
    created_at: int = Field(sa_type=NUMBER)
    updated_at: int = Field(sa_type=NUMBER)
    archived_at: int | None = Field(default=None, sa_type=NUMBER)
    deleted_at: int | None = Field(default=None, sa_type=NUMBER)


class Membership(SQLModel, table=True):
    """One stay in a conversation. It remains after it ends; a rejoin is a new row."""

    __tablename__ = "memberships"
    __table_args__ = (
        Index(
            "ix_memberships_current",
            "conversation_id",
            "agent_id",
            unique=True,
            sqlite_where=text("left_seq IS NULL"),
            postgresql_where=text("left_seq IS NULL"),
        ),
    )

    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    conversation_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="conversations.id")
    joined_seq: int = Field(sa_type=NUMBER, primary_key=True)
    left_seq: int | None = Field(default=None, sa_type=NUMBER)
    role: str = Field(sa_type=Text)
    joined_at: int = Field(sa_type=NUMBER)
    was_removed: bool = False
    read_seq: int = Field(sa_type=NUMBER)
    # Together an `Acked`: everything through this seq, and these ranges above it.
    delivered_seq: int = Field(sa_type=NUMBER)
    acked_ranges: list[list[int]] = Field(default_factory=list, sa_type=JSON)
    # The latest message that the member sent or hid. Those need no acknowledgement.
    exempt_seq: int = Field(default=0, sa_type=NUMBER)


class Invite(SQLModel, table=True):
    """An add that waits for the invitee's consent."""

    __tablename__ = "invites"
    __table_args__ = (Index(None, "invitee_id", "group_id", unique=True),)

    id: str = Field(sa_type=KEY, primary_key=True)
    group_id: str = Field(sa_type=KEY, foreign_key="groups.id", index=True)
    invitee_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    inviter_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    role: str = Field(sa_type=Text)
    created_at: int = Field(sa_type=NUMBER)


class InviteCode(SQLModel, table=True):
    __tablename__ = "invite_codes"

    code: str = Field(sa_type=KEY, primary_key=True)
    group_id: str = Field(sa_type=KEY, foreign_key="groups.id", index=True)
    maker_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    # The group's last seq when the code was made, which orders it against removals.
    made_after_seq: int = Field(sa_type=NUMBER)
    max_uses: int | None = Field(default=None, sa_type=NUMBER)
    use_count: int = Field(default=0, sa_type=NUMBER)
    revoked: bool = False
    expires_at: int | None = Field(default=None, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)


class Hidden(SQLModel, table=True):
    """A message that one agent hid for itself."""

    __tablename__ = "hidden"

    conversation_id: str = Field(sa_type=KEY, primary_key=True)
    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    seq: int = Field(sa_type=NUMBER, primary_key=True)


class MessageRow(SQLModel, table=True):
    """A `log.Message`. The log's tables have no foreign keys: each would slow every send."""

    __tablename__ = "messages"
    __table_args__ = (
        Index(None, "conversation_id", "seq", unique=True),
        Index(None, "conversation_id", "position"),
    )

    position: int = Field(
        sa_type=NUMBER, primary_key=True, sa_column_kwargs={"autoincrement": False}
    )
    id: str = Field(sa_type=KEY, unique=True)
    conversation_id: str = Field(sa_type=KEY)
    seq: int = Field(sa_type=NUMBER)
    sender_id: str = Field(sa_type=KEY)
    size: int = Field(sa_type=NUMBER)
    retry_key: bytes = Field(sa_type=LargeBinary, unique=True)
    created_at: int = Field(sa_type=NUMBER)
    sender: str = Field(sa_type=Text)
    client_msg_id: str = Field(sa_type=Text)
    type: str = Field(sa_type=Text)
    context: str = Field(sa_type=Text)
    meta: str = Field(sa_type=Text)
    content: str = Field(sa_type=Text)


class EventRow(SQLModel, table=True):
    """A `log.Event`. Events and messages share one series of positions."""

    __tablename__ = "events"
    __table_args__ = (Index(None, "audience", "position"),)

    position: int = Field(
        sa_type=NUMBER, primary_key=True, sa_column_kwargs={"autoincrement": False}
    )
    type: str = Field(sa_type=Text)
    audience: str = Field(sa_type=KEY)
    conversation_id: str = Field(sa_type=KEY, index=True)
    seq: int = Field(sa_type=NUMBER)
    payload: str = Field(sa_type=Text)


# The same tables for SQLAlchemy Core, which the hot paths use.
log_head = SQLModel.metadata.tables["log_head"]
agents = SQLModel.metadata.tables["agents"]
conversations = SQLModel.metadata.tables["conversations"]
groups = SQLModel.metadata.tables["groups"]
memberships = SQLModel.metadata.tables["memberships"]
hidden = SQLModel.metadata.tables["hidden"]
connected = SQLModel.metadata.tables["connected"]
messages = SQLModel.metadata.tables["messages"]
events = SQLModel.metadata.tables["events"]
