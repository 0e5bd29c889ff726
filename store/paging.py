"""Listings that page by cursor, or by page number."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from pydantic import AliasChoices, BaseModel, Field

from store.errors import Invalid
from store.fields import View

MAX_LIMIT = 100

Item = TypeVar("Item")
Row = TypeVar("Row")


class Paged(View, Generic[Item]):
    data: list[Item]
    has_more: bool
    next_cursor: str | None
    total: int


class Paging(BaseModel):
    limit: int | None = Field(
        default=None, ge=1, le=MAX_LIMIT, validation_alias=AliasChoices("limit", "per_page")
    )
    page: int | None = Field(default=None, ge=1, le=1_000_000)
    cursor: str | None = None

    def limit_and_offset(self, default_limit: int) -> tuple[int, int]:
        if self.page is not None and self.cursor is not None:
            raise Invalid("page", "cannot be combined with cursor")
        limit = self.limit or default_limit
        return limit, ((self.page or 1) - 1) * limit


def cut(
    rows: Sequence[Row], limit: int, cursor_of: Callable[[Row], str]
) -> tuple[list[Row], str | None]:
    """From one row more than a page holds: the page, and the next cursor if there is more."""
    return list(rows[:limit]), cursor_of(rows[limit - 1]) if len(rows) > limit else None
