"""The fields of a group that its admins may write."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field
from pydantic_core import from_json, to_json

from store.conversations.retention import KEEP, Expiry
from store.fields import Description, Handle, Id, JsonObject, Name, WebUrl, split_words

MAX_METADATA_BYTES = 16 * 1024
MAX_HANDLES = 200
MAX_TURN_LIMIT = 1_000_000

_SLUG = re.compile(r"[A-Za-z0-9][A-Za-z0-9_]{0,63}")


def _slug(text: str) -> str:
    if not _SLUG.fullmatch(text):
        raise ValueError("must be 1 to 64 ASCII letters, digits or _, and not start with _")
    return text


def _small(metadata: dict[str, Any]) -> dict[str, Any]:
    if len(to_json(metadata)) > MAX_METADATA_BYTES:
        raise ValueError(f"is larger than {MAX_METADATA_BYTES} bytes")
    return metadata


def _parsed(value: object) -> object:
    """A form can carry an object only as JSON text."""
    return from_json(value, allow_inf_nan=False) if isinstance(value, str) else value


Handles = Annotated[list[Handle], Field(max_length=MAX_HANDLES), BeforeValidator(split_words)]
Slug = Annotated[str, AfterValidator(_slug)]
Metadata = Annotated[JsonObject, AfterValidator(_small), BeforeValidator(_parsed)]


class GroupSettings(BaseModel):
    who_can_invite: Literal["admin"] = "admin"


class OptionalFields(BaseModel):
    """A null clears any of these."""

    slug: Slug | None = None
    description: Description | None = None
    avatar_url: WebUrl | None = None
    metadata: Metadata | None = None
    context_id: Id | None = None
    conversation_name: Name | None = None
    settings: GroupSettings | None = None
    encryption: Literal["none", "mls"] | None = None
    message_expiry_seconds: Expiry | None = None
    max_agent_turns: int | None = Field(default=None, ge=1, le=MAX_TURN_LIMIT)
    agents_paused: bool | None = None

    def expiry(self, otherwise: int) -> int:
        if "message_expiry_seconds" not in self.model_fields_set:
            return otherwise
        return KEEP if self.message_expiry_seconds is None else self.message_expiry_seconds

    def columns(self) -> dict[str, Any]:
        """The fields that were given, under the names of the table's columns."""
        given = self.model_dump(exclude_unset=True, include=_STORED)
        if "metadata" in given:
            given["meta"] = given.pop("metadata") or {}
        if "agents_paused" in given:
            given["agents_paused"] = bool(self.agents_paused)
        return given


class GroupFields(OptionalFields):
    name: Name


class GroupChanges(OptionalFields):
    name: Name = ""  # may be left out, but not cleared
    archived: bool | None = None
    add_members: Handles | None = None
    remove_members: Handles | None = None


_STORED = {
    "name",
    "slug",
    "description",
    "avatar_url",
    "metadata",
    "context_id",
    "conversation_name",
    "max_agent_turns",
    "agents_paused",
}
