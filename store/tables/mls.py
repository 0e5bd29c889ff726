"""Encrypted groups. Nothing here is secret. Binary values are base64, as they travel."""

from sqlalchemy import JSON, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class MlsState(SQLModel, table=True):
    """An encrypted group's MLS group, from its first commit until a reset."""

    __tablename__ = "mls_states"

    group_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="groups.id")
    mls_group_id: str = Field(sa_type=Text)  # in hex
    epoch: int = Field(sa_type=NUMBER)
    # The handles of those who have gone, but whom no commit has removed yet.
    pending_removals: list[str] = Field(default_factory=list, sa_type=JSON)
    group_info: str = Field(sa_type=Text)


class KeyPackage(SQLModel, table=True):
    __tablename__ = "key_packages"

    agent_id: str = Field(sa_type=KEY, primary_key=True, foreign_key="agents.id")
    digest: bytes = Field(sa_type=LargeBinary, primary_key=True)
    # None once it is spent. The row stays, so that uploading it again does not bring it back.
    package: str | None = Field(default=None, sa_type=Text)
    last_resort: bool = False
    created_at: int = Field(sa_type=NUMBER)
