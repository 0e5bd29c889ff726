"""Field types shared by requests and replies. Both databases can hold whatever passes them."""

import math
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
)

MAX_NESTING = 64
MAX_INTEGER = 2**53

_YEAR_9999_MS = datetime(9999, 1, 1, tzinfo=UTC).timestamp() * 1000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class View(BaseModel):
    """What the store shows a caller, under the field names of the public API."""

    model_config = ConfigDict(from_attributes=True)


@lru_cache(maxsize=64)  # the messages of one commit share their time
def iso_time(ms: int) -> str:
    return f"{datetime.fromtimestamp(ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{ms % 1000:03d}Z"


def one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not contain control characters")
    return text


def bare_handle(text: str) -> str:
    return text.strip().removeprefix("@").lower()


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return text


def _without_nul(text: str) -> str:
    if "\x00" in text:
        raise ValueError("must not contain a NUL character")
    return text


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
    int, GetPydanticSchema(lambda _, schema: schema(datetime)), AfterValidator(_to_ms)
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
