"""Conversations, and who is in them."""

from typing import Any

from sqlalchemy import JSON, Index, Text, text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class Conversation(SQLModel, table=True):
    __tablename__ = "conversations"
    __table_args__ = (
        Index(
            "ix_conversations_timed",
            "id",
            sqlite_where=text("expired_through > 0"),
            postgresql_where=text("expired_through > 0"),
        ),
    )

    id: str = Field(sa_type=KEY, primary_key=True)
    member_count: int = Field(default=0, sa_type=NUMBER)
    last_seq: int = Field(default=0, sa_type=NUMBER)
    last_message_at: int | None = Field(default=None, sa_type=NUMBER)
    # The latest message that is not a system one, and the latest by anyone else.
    speaker_id: str = Field(default="", sa_type=Text)
    speaker_seq: int = Field(default=0, sa_type=NUMBER)
    previous_speaker_seq: int = Field(default=0, sa_type=NUMBER)
    expiry_seconds: int = Field(default=-1, sa_type=NUMBER)
    # Messages up to this time stay expired, whatever the limit becomes. 0 if none was ever timed.
    expired_through: int = Field(default=0, sa_type=NUMBER)
    any_fetched: bool = False  # whether delete-after-fetch has ever taken a message
    version: int = Field(default=0, sa_type=NUMBER)  # moved by triggers; see `store.sending.facts`
    # Agents' messages since a person's last. They are counted only under a turn limit.
    agent_turns: int = Field(default=0, sa_type=NUMBER)


class Direct(SQLModel, table=True):
    """A conversation of two. Its id follows from theirs."""

    __tablename__ = "directs"
    __table_args__ = (Index(None, "opener_id", "recipient_id"),)

    id: str = Field(sa_type=KEY, primary_key=True, foreign_key="conversations.id")
    opener_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    recipient_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    answered: bool = False


class Group(SQLModel, table=True):
    __tablename__ = "groups"

    id: str = Field(sa_type=KEY, primary_key=True, foreign_key="conversations.id")
    name: str = Field(sa_type=Text)
    description: str | None = Field(default=None, sa_type=Text)
    slug: str | None = Field(default=None, sa_type=Text)
    # The slug in lower case, for as long as the group holds it.
    slug_claim: str | None = Field(default=None, sa_type=KEY, unique=True)
    avatar_url: str | None = Field(default=None, sa_type=Text)  # see `AvatarUrl`
    meta: dict[str, Any] = Field(default_factory=dict, sa_type=JSON)
    context_id: str | None = Field(default=None, sa_type=KEY)
    conversation_name: str | None = Field(default=None, sa_type=Text)
    status: str = Field(default="active", sa_type=Text)
    encryption: str = Field(default="none", sa_type=Text)
    creator_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    deleter_id: str | None = Field(default=None, sa_type=KEY, foreign_key="agents.id")
    created_at: int = Field(sa_type=NUMBER)
    updated_at: int = Field(sa_type=NUMBER)
    archived_at: int | None = Field(default=None, sa_type=NUMBER)
    deleted_at: int | None = Field(default=None, sa_type=NUMBER)
    max_agent_turns: int | None = Field(default=None, sa_type=NUMBER)
    agents_paused: bool = False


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
        # With these two, the memberships that an agent has finished with cost it nothing.
        Index(None, "agent_id", "left_seq"),
        Index(None, "agent_id", "settled", "left_position"),
    )

    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    conversation_id: str = Field(
        sa_type=KEY, primary_key=True, foreign_key="conversations.id", index=True
    )
    joined_seq: int = Field(sa_type=NUMBER, primary_key=True)
    left_seq: int | None = Field(default=None, sa_type=NUMBER)
    # Where in the log it began and ended.
    joined_position: int = Field(default=0, sa_type=NUMBER)
    left_position: int | None = Field(default=None, sa_type=NUMBER)
    settled: bool = False  # it has ended, and not even its notice is owed
    # Orders members by how long they have held a seat, which one may do before its join point.
    seated_seq: int = Field(sa_type=NUMBER)
    role: str = Field(sa_type=Text)
    joined_at: int = Field(sa_type=NUMBER)
    was_removed: bool = False
    read_seq: int = Field(sa_type=NUMBER)
    # Together an `Acked`: everything through this seq, and these ranges above it.
    delivered_seq: int = Field(sa_type=NUMBER)
    acked_ranges: list[list[int]] = Field(default_factory=list, sa_type=JSON)
    # The latest message that the member sent or hid. Those need no acknowledgement.
    exempt_seq: int = Field(default=0, sa_type=NUMBER)
    exempt_unread: int = Field(default=0, sa_type=NUMBER)  # not kept up since schema 0010
    # The member hid the conversation from its list, for as long as this is the last seq.
    unlisted_at_seq: int | None = Field(default=None, sa_type=NUMBER)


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


class SenderRun(SQLModel, table=True):
    """Consecutive messages of one sender, up to the next run. A trigger writes these rows."""

    __tablename__ = "sender_runs"
    __table_args__ = (Index(None, "conversation_id", "sender_id", "first_seq"),)

    conversation_id: str = Field(sa_type=KEY, primary_key=True)
    first_seq: int = Field(sa_type=NUMBER, primary_key=True)
    sender_id: str = Field(sa_type=KEY)
    sent_before: int = Field(sa_type=NUMBER)  # how many messages the sender's earlier runs hold
