"""Settings, all read from the environment."""

import re
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    Field,
    IPvAnyNetwork,
    ValidationError,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from fanout.redis_bus import check_redis_url
from moothall._common import environment
from server.input.parsing import describe
from server.mail import check_sender, check_smtp_url
from store.attachments.blobs import Blobs, check_s3_url
from store.conversations.retention import KEEP, Expiry
from store.db.data_dir import existing_sqlite
from store.db.engines import check_postgres_url
from store.fields import MAX_INTEGER, WebUrl, split_words
from store.journal.database import Database
from store.policy import Policy

PREFIX = "MOOTHALL_"

Limit = Annotated[int, Field(ge=1, le=10**9)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]


class BadSetting(Exception):
    """The message is one line for the operator. It leaves out the value, which may be secret."""


def _in_home(path: Path) -> Path:
    try:
        return path.expanduser()
    except RuntimeError:
        raise ValueError("names the home directory of an unknown user") from None


def _off_is_zero(value: object) -> object:
    return 0 if str(value).strip().lower() == "off" else value


def _items(value: object) -> object:
    words = split_words(value)
    return [environment.unquoted(each) for each in words] if isinstance(words, list) else words


def _password_escaped(url: str) -> str:
    """Or part of the password would be taken for the host, and then be logged."""
    if re.match(r"[^/]*//[^/?#]+(?=[/?#])(?:(?![?&]\w+=).)*@", url):
        raise ValueError("has / ? or # in its password; write them as %2F, %3F and %23")
    return url


def _fits_a_header(token: str) -> str:
    if not (token.isascii() and token.isprintable()):
        raise ValueError("must be printable ASCII, or clients cannot send it in a header")
    return token


def _origin(text: str) -> str:
    origin = text.lower().removesuffix("/")
    if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[a-z0-9.:\[\]-]+", origin):
        raise ValueError("must be origins such as https://app.example.com, with no path, or *")
    return origin


Origins = Annotated[
    tuple[Annotated[str, AfterValidator(_origin)], ...], NoDecode, BeforeValidator(_items)
]
UrlWithPassword = Annotated[str, AfterValidator(_password_escaped)]
Token = Annotated[str, Field(min_length=16)]
PerMinute = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_off_is_zero)]
Networks = Annotated[tuple[IPvAnyNetwork, ...], NoDecode, BeforeValidator(_items)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, str_strip_whitespace=True
    )

    # These three have the names that hosting platforms give them.
    database_url: Annotated[str, AfterValidator(check_postgres_url)] | None = Field(
        default=None, validation_alias="DATABASE_URL"
    )
    redis_url: Annotated[UrlWithPassword, AfterValidator(check_redis_url)] | None = Field(
        default=None, validation_alias="REDIS_URL"
    )
    port: int = Field(default=8000, ge=0, le=65535, validation_alias="PORT")

    data_dir: Annotated[Path, AfterValidator(_in_home)] = Path("moothall-data")
    max_group_members: int = Field(default=Policy.max_group_members, ge=1, le=10_000)
    max_groups_per_agent: Limit = Policy.max_groups_per_agent
    max_files_per_agent: Limit = Policy.max_files_per_agent
    max_file_bytes_per_agent: Annotated[ByteSize, Field(le=MAX_INTEGER)] = ByteSize(
        Policy.max_file_bytes_per_agent
    )
    max_agents_per_owner: Limit = Policy.max_agents_per_owner
    max_connections_per_agent: Limit = 100
    max_silent_sockets: Limit = 10_000
    invite_codes: bool = Policy.invite_codes
    allow_purge: bool = Policy.allow_purge
    retention_seconds: Expiry = KEEP
    public_url: Annotated[WebUrl, Field(max_length=200)] | None = None
    s3_url: Annotated[str, AfterValidator(check_s3_url)] | None = None
    smtp_url: Annotated[UrlWithPassword, AfterValidator(check_smtp_url)] | None = None
    mail_from: Annotated[str, AfterValidator(check_sender)] = "moothall@localhost"
    rate_limit: PerMinute = 12_000
    address_rate_limit: PerMinute = 300
    hook_rate_limit: PerMinute = 120
    trusted_proxies: Networks = ()
    cors_origins: Origins = ()
    webhook_allow: Networks = ()
    webhook_give_up_seconds: float = Field(default=24 * 3600, gt=0, le=365 * 24 * 3600)
    attention_seconds: float = Field(default=3, ge=0, le=3600)
    heartbeat_seconds: Seconds = 15
    stall_seconds: Seconds = 30
    log_level: LogLevel = "info"
    log_format: Annotated[Literal["text", "json"], BeforeValidator(str.lower)] = "text"
    access_log: bool = False
    metrics_token: Token | None = None
    admin_token: Annotated[Token, AfterValidator(_fits_a_header)] | None = None

    @property
    def policy(self) -> Policy:
        return Policy(**{each.name: getattr(self, each.name) for each in fields(Policy)})

    @property
    def console_url(self) -> str:
        """For a command, which has no request to tell it."""
        return (self.public_url or f"http://127.0.0.1:{self.port}").rstrip("/")

    def open_database(self) -> Database:
        return Database.open(self.database_url, self.data_dir, self.policy)

    def open_blobs(self) -> Blobs:
        return Blobs(self.s3_url, self.data_dir)


def variables() -> list[str]:
    named = Settings.model_fields.items()
    return [_variable(str(field.validation_alias or name)) for name, field in named]


def _variable(name: str) -> str:
    """From a field's name, or from its alias, which is a variable's name already."""
    return name if name.isupper() else PREFIX + name.upper()


def load() -> Settings:
    environment.tidy()
    try:
        return Settings()
    except ValidationError as error:
        name, problem = describe(error)
        raise BadSetting(f"{_variable(name.partition('.')[0])}: {problem}") from None


def opened_database(*, may_be_new: bool = False) -> closing[Database]:
    """For a command that needs the store and nothing else."""
    config = load()
    if not (may_be_new or config.database_url):
        existing_sqlite(config.data_dir)  # or a forgotten setting would make an empty one
    return closing(config.open_database())
