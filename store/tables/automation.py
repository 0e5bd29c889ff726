"""Schedules and incoming webhooks. Ending one deletes its row."""

from sqlalchemy import Index, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class Schedule(SQLModel, table=True):
    __tablename__ = "schedules"
    __table_args__ = (Index(None, "agent_id", "conversation_id"),)

    id: str = Field(sa_type=KEY, primary_key=True)
    agent_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    conversation_id: str = Field(sa_type=KEY, foreign_key="conversations.id")
    key_hash: bytes = Field(sa_type=LargeBinary)  # of the key that made it, and that sends it
    name: str | None = Field(default=None, sa_type=Text)
    type: str = Field(sa_type=Text)
    content: str = Field(sa_type=Text)
    cron: str | None = Field(default=None, sa_type=Text)
    timezone: str | None = Field(default=None, sa_type=Text)
    next_at: int = Field(sa_type=NUMBER)
    try_at: int = Field(sa_type=NUMBER, index=True)  # later than `next_at` while a pause holds it
    created_at: int = Field(sa_type=NUMBER)


class Hook(SQLModel, table=True):
    __tablename__ = "hooks"

    id: str = Field(sa_type=KEY, primary_key=True)
    group_id: str = Field(sa_type=KEY, foreign_key="groups.id", index=True)
    sender_id: str = Field(sa_type=KEY, foreign_key="agents.id")  # the account of its handle
    maker_id: str = Field(sa_type=KEY, foreign_key="agents.id")
    secret_hash: bytes = Field(sa_type=LargeBinary, unique=True)
    last_used_at: int | None = Field(default=None, sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)
