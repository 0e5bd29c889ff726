"""Log positions as clients see them: opaque, and good only for the store that gave them out."""

import re
from dataclasses import dataclass

from sqlmodel import Session

from store.errors import Invalid, StaleCursor
from store.journal import log_entries


def cursor_pattern(epoch: str) -> str:
    """A regular expression for the cursors of an epoch. Its last group is the position, in hex."""
    return f"del_{epoch}([0-9a-f]{{16}})"


_CURSOR = re.compile(cursor_pattern("([0-9a-f]{16})"))


@dataclass(frozen=True)
class Cursor:
    """A position that a client named in `field`. It may still prove to be past the log's end."""

    field: str
    claimed: int

    def position(self, db: Session) -> int:
        return self.within(log_entries.head(db))

    def within(self, head: int) -> int:
        if self.claimed > head:
            raise StaleCursor(self.field)
        return self.claimed


@dataclass(frozen=True)
class Cursors:
    epoch: str

    def format(self, position: int) -> str:
        return f"del_{self.epoch}{position:016x}"

    def parse(self, text: str, field: str) -> Cursor:
        match = _CURSOR.fullmatch(text.strip())
        if not match:
            raise Invalid(field, "is not a cursor; use a delivery_id or an event's id")
        if match[1] != self.epoch:
            raise StaleCursor(field)
        return Cursor(field, int(match[2], 16))
