"""The log."""

from sqlalchemy import Index, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class LogHead(SQLModel, table=True):
    """One row. Every write to the log locks it, which gives out positions in commit order."""

    __tablename__ = "log_head"

    store_id: str = Field(sa_type=KEY, primary_key=True)
    cursor_epoch: str = Field(default="", sa_type=KEY)  # see `store.journal.epochs`
    # No longer an epoch. Nodes of schema 0005 stop writing when they find it changed.
    epoch: str = Field(sa_type=KEY)
    position: int = Field(sa_type=NUMBER)
    written_at: int = Field(default=0, sa_type=NUMBER)  # the time of the entry at that position
    link_secret: str = Field(sa_type=Text)  # signs the links to files
    # The server's retention, as in `Conversation`. It is stored so that all nodes agree on it.
    expiry_seconds: int = Field(sa_type=NUMBER)
    expired_through: int = Field(sa_type=NUMBER)
    # After a change to delete-after-fetch: the conversations above this id are yet to be reviewed.
    unreviewed_after: str | None = Field(default=None, sa_type=KEY)
    indexed_through: int = Field(sa_type=NUMBER)  # the position up to which search knows the log
    # The index entries between these two positions were made by older rules.
    rebuilt_through: int = Field(default=0, sa_type=NUMBER)
    rebuild_end: int = Field(default=0, sa_type=NUMBER)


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
    welcome: str | None = Field(default=None, sa_type=Text)
    reply_to_seq: int | None = Field(default=None, sa_type=NUMBER)
    quiet: bool | None = None
    edited_at: int | None = Field(default=None, sa_type=NUMBER)
    retracted_at: int | None = Field(default=None, sa_type=NUMBER)


class Addressee(SQLModel, table=True):
    """An index from a handle, or `all`, to the messages that are addressed to it."""

    __tablename__ = "addressees"
    __table_args__ = (Index(None, "conversation_id", "handle", "seq"),)

    position: int = Field(sa_type=NUMBER, primary_key=True)
    handle: str = Field(sa_type=KEY, primary_key=True)
    conversation_id: str = Field(sa_type=KEY)
    seq: int = Field(sa_type=NUMBER)


class MessageVersion(SQLModel, table=True):
    """What a message said before an edit or a retraction. Only the operator's export reads it."""

    __tablename__ = "message_versions"

    position: int = Field(sa_type=NUMBER, primary_key=True)
    replaced_at: int = Field(sa_type=NUMBER, primary_key=True)
    size: int = Field(sa_type=NUMBER)
    replaced_by: str = Field(sa_type=Text)  # a handle
    type: str = Field(sa_type=Text)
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
    except_agent: str = Field(sa_type=Text)
    created_at: int = Field(default=0, sa_type=NUMBER)
