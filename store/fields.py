"""Field types shared by requests and replies. Both databases can hold whatever passes them."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any, TypeAlias, TypeGuard

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    SerializationInfo,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from store.text import is_blank, trimmed

MAX_NESTING = 64
MAX_INTEGER = 2**53

_YEAR_9999_MS = datetime(9999, 1, 1, tzinfo=UTC).timestamp() * 1000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# Any other number is more likely a duration, or a date such as 20300102030405, than a Unix time.
_NO_UNIX_TIME = re.compile(r"[+-]?(?![0-9]{10}(\.|$)|[0-9]{13}(\.|$))[0-9.]+")
_TIME_ADVICE = "must be a time such as 2030-01-02T03:04:05Z; in a form, a zone's + is written %2B"
_WEB_URL = re.compile(r"https?://[^\s/]\S*", re.IGNORECASE)

AvatarLinker: TypeAlias = Callable[[str], str]


class View(BaseModel):
    """What the store shows a caller, under the field names of the public API."""

    model_config = ConfigDict(from_attributes=True)


@lru_cache(maxsize=64)  # the messages of one commit share their time
def iso_time(ms: int) -> str:
    return f"{_iso_second(ms // 1000)}.{ms % 1000:03d}Z"


@lru_cache(maxsize=64)
def _iso_second(seconds: int) -> str:
    """In a backlog they differ by milliseconds, and formatting is slow."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}"


def from_dollars(dollars: float) -> int:
    """Money is stored in billionths, so that sums are exact."""
    return round(dollars * 10**9)


def to_dollars(billionths: int) -> float:
    return billionths / 10**9


def one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not contain control characters")
    return text


def bare_handle(text: str) -> str:
    return text.strip().removeprefix("@").lower()


def split_words(value: object) -> object:
    """A form or a setting gives a list as one text."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


def is_stored_avatar(avatar_url: str | None) -> TypeGuard[str]:
    return avatar_url is not None and avatar_url.startswith("ava_")


def _as_link(avatar_url: str | None, info: SerializationInfo[AvatarLinker | None]) -> str | None:
    if not is_stored_avatar(avatar_url):
        return avatar_url
    return info.context(avatar_url) if info.context else None


def _web_url(text: str) -> str:
    if not _WEB_URL.fullmatch(one_line(text)):
        raise ValueError("must be an http or https URL")
    return text


def _not_blank(text: str) -> str:
    if is_blank(text):
        raise ValueError("must not be blank")
    return trimmed(text)


def _without_nul(text: str) -> str:
    if "\x00" in text:
        raise ValueError("must not contain a NUL character")
    return text


def _time(value: object, parse: ValidatorFunctionWrapHandler) -> object:
    value = value.strip() if isinstance(value, str) else value
    if _NO_UNIX_TIME.fullmatch(str(value)):
        raise ValueError(_TIME_ADVICE)
    try:
        return parse(value)
    except ValidationError:
        raise ValueError(_TIME_ADVICE) from None


def _to_ms(moment: datetime) -> int:
    """A time without a zone is taken as UTC."""
    ms = round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)
    if ms >= _YEAR_9999_MS:
        raise ValueError("must be before the year 9999")
    return ms


def _portable_json(value: Any, depth: int = 1) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("holds a number too large for JSON")
    if isinstance(value, dict | list):
        if depth > MAX_NESTING:
            raise ValueError(f"is nested more than {MAX_NESTING} levels deep")
        for item in value.values() if isinstance(value, dict) else value:
            _portable_json(item, depth + 1)
    return value


Timestamp = Annotated[int, PlainSerializer(iso_time, return_type=str)]
Moment = Annotated[
    int,
    GetPydanticSchema(lambda _, schema: schema(datetime)),
    WrapValidator(_time),
    AfterValidator(_to_ms),
]
Count = Annotated[int, Field(ge=0, le=MAX_INTEGER)]
Id = Annotated[str, Field(min_length=1, max_length=128), AfterValidator(one_line)]
Handle = Annotated[
    str, Field(min_length=1, max_length=128), AfterValidator(bare_handle), AfterValidator(one_line)
]
Name = Annotated[
    str, Field(min_length=1, max_length=100), AfterValidator(one_line), AfterValidator(_not_blank)
]
Description = Annotated[str, Field(max_length=2000), AfterValidator(_without_nul)]
JsonObject = Annotated[dict[str, Any], AfterValidator(_portable_json)]
JsonValue = Annotated[Any, AfterValidator(_portable_json)]
Dollars = Annotated[float, Field(ge=0, le=1_000_000, allow_inf_nan=False)]
WebUrl = Annotated[str, Field(max_length=2048), AfterValidator(_web_url)]
# Stored as someone else's URL, or as the id of a file of ours. Links to those are short-lived, so
# they are made as the view is serialised, by the `AvatarLinker` given as the context.
AvatarUrl = Annotated[str | None, PlainSerializer(_as_link)]
