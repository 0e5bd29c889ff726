"""What retention has to remember, beside the limits in `LogHead` and `Conversation`."""

from sqlalchemy import Index, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class Fetched(SQLModel, table=True):
    """Messages that expired because everyone had them. The row goes when they are swept."""

    __tablename__ = "fetched"

    id: str = Field(sa_type=KEY, primary_key=True)
    conversation_id: str = Field(sa_type=KEY, index=True)
    first_seq: int = Field(sa_type=NUMBER)
    last_seq: int = Field(sa_type=NUMBER)
    sender_id: str | None = Field(default=None, sa_type=KEY)  # if so, only this sender's


class Kept(SQLModel, table=True):
    """A message that cannot expire, because some of its recipients have yet to get it."""

    __tablename__ = "kept"

    conversation_id: str = Field(sa_type=KEY, primary_key=True)
    seq: int = Field(sa_type=NUMBER, primary_key=True)


class Tombstone(SQLModel, table=True):
    """What is left of a swept message, by which a retry of its send is known."""

    __tablename__ = "tombstones"

    retry_key: bytes = Field(sa_type=LargeBinary, primary_key=True)
    position: int = Field(sa_type=NUMBER)
    id: str = Field(sa_type=Text)
    conversation_id: str = Field(sa_type=KEY)
    seq: int = Field(sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER, index=True)


class PastLimit(SQLModel, table=True):
    """A group's earlier expiry. It held for the messages since the row before, up to `last_seq`."""

    __tablename__ = "past_limits"

    conversation_id: str = Field(sa_type=KEY, primary_key=True)
    last_seq: int = Field(sa_type=NUMBER, primary_key=True)
    expiry_seconds: int = Field(sa_type=NUMBER)


class Evidence(SQLModel, table=True):
    """A message that a stricter limit took from the members, and that the operator still has."""

    __tablename__ = "evidence"
    __table_args__ = (Index(None, "conversation_id", "seq", unique=True),)

    position: int = Field(
        sa_type=NUMBER, primary_key=True, sa_column_kwargs={"autoincrement": False}
    )
    id: str = Field(sa_type=Text)
    conversation_id: str = Field(sa_type=KEY)
    seq: int = Field(sa_type=NUMBER)
    sender_id: str = Field(sa_type=KEY)
    size: int = Field(sa_type=NUMBER)
    created_at: int = Field(sa_type=NUMBER)
    sender: str = Field(sa_type=Text)
    client_msg_id: str = Field(sa_type=Text)
    type: str = Field(sa_type=Text)
    meta: str = Field(sa_type=Text)
    content: str = Field(sa_type=Text)
    reply_to_seq: int | None = Field(default=None, sa_type=NUMBER)
    quiet: bool | None = None
    edited_at: int | None = Field(default=None, sa_type=NUMBER)
    retracted_at: int | None = Field(default=None, sa_type=NUMBER)
