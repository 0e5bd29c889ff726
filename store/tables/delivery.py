"""Webhooks, and requests that must not act twice."""

from sqlalchemy import JSON, LargeBinary, Text
from sqlmodel import Field, SQLModel

from store.tables.columns import KEY, NUMBER


class Webhook(SQLModel, table=True):
    __tablename__ = "webhooks"

    id: str = Field(sa_type=KEY, primary_key=True)
    agent_id: str = Field(sa_type=KEY, foreign_key="agents.id", index=True)
    url: str = Field(sa_type=Text)
    secret: str = Field(sa_type=Text)
    events: list[str] = Field(sa_type=JSON)
    active: bool = True
    position: int = Field(sa_type=NUMBER)  # it has had the log up to here
    failing_since: int | None = Field(default=None, sa_type=NUMBER)
    last_error: str | None = Field(default=None, sa_type=Text)
    created_at: int = Field(sa_type=NUMBER)
    console_url: str | None = Field(default=None, sa_type=Text)  # as its maker reached the server
    # Only for a push subscription, whose `secret` is the browser's `auth`.
    key_hash: bytes | None = Field(default=None, sa_type=LargeBinary)
    device_key: str | None = Field(default=None, sa_type=Text)  # the browser's `p256dh`
    hides_text: bool = False


class ServerSecret(SQLModel, table=True):
    __tablename__ = "server_secrets"

    name: str = Field(sa_type=KEY, primary_key=True)
    value: str = Field(sa_type=Text)


class Lease(SQLModel, table=True):
    """A job that only one node may do at a time."""

    __tablename__ = "leases"

    job: str = Field(sa_type=KEY, primary_key=True)
    holder: str = Field(sa_type=Text)
    expires_at: int = Field(sa_type=NUMBER)


class KeyedRequest(SQLModel, table=True):
    """A request that came with an `Idempotency-Key`, and acted."""

    __tablename__ = "keyed_requests"

    agent_id: str = Field(sa_type=KEY, primary_key=True)
    key: str = Field(sa_type=KEY, primary_key=True)
    fingerprint: bytes = Field(sa_type=LargeBinary)
    # The answer's body, once it is known. For a send, only its `client_msg_id`.
    answer: bytes | None = Field(default=None, sa_type=LargeBinary)
    created_at: int = Field(sa_type=NUMBER, index=True)
