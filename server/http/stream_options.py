"""Where a client asks its stream to start, over either transport."""

from pydantic import AliasChoices, BaseModel, Field

from store.inbox.connection_start import Start
from store.journal.cursors import Cursors


class StartOptions(BaseModel):
    observe: bool = False
    cursor: str | None = Field(default=None, validation_alias=AliasChoices("cursor", "after"))

    def start(self, cursors: Cursors) -> Start:
        cursor = None if self.cursor is None else cursors.parse(self.cursor, "cursor")
        return Start(cursor, self.observe)
