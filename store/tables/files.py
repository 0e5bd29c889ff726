"""What is known about stored files. Their bytes are in `store.attachments.blobs`."""

from sqlalchemy import Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class File(SQLModel, table=True):
    """An attachment or an avatar. The row is written before the bytes, and deleted after them."""

    __tablename__ = "files"

    id: str = Field(sa_type=KEY, primary_key=True)
    owner_id: str = Field(sa_type=KEY, foreign_key="agents.id", index=True)
    # The one conversation in which an attachment may be sent, once that is known.
    conversation_id: str | None = Field(default=None, sa_type=KEY, index=True)
    filename: str = Field(sa_type=Text)
    content_type: str = Field(sa_type=Text)
    size: int = Field(sa_type=NUMBER)
    sha256: str = Field(sa_type=Text)
    uploaded: bool = False
    created_at: int = Field(sa_type=NUMBER)
    # None while it is in use. After this time it is gone, and waits for the sweep.
    discard_at: int | None = Field(default=None, sa_type=NUMBER, index=True)


class MessageAttachment(SQLModel, table=True):
    """A message that carries an attachment."""

    __tablename__ = "carriers"

    conversation_id: str = Field(sa_type=KEY, primary_key=True)
    seq: int = Field(sa_type=NUMBER, primary_key=True)
    file_id: str = Field(sa_type=KEY, foreign_key="files.id", index=True)
    withdrawn: bool = False  # only an earlier version of the message carries it
