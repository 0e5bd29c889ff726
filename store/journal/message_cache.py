"""Messages that were read lately. A group's members all catch up on the same ones.

A message never changes, and a query has always decided first who may see it.
"""

from sqlmodel import Session

from store.journal import log_entries
from store.journal.log_entries import Message

MAX_SIZE = 8 * 1024 * 1024

_OVERHEAD = 1000  # of an object with its rendered envelope, in bytes


class MessageCache:
    """Shared by the reader threads. Each step is atomic, and the size need not be exact."""

    def __init__(self) -> None:
        self._by_position: dict[int, Message] = {}
        self._size = 0

    def messages_at(self, db: Session, positions: list[int]) -> dict[int, Message]:
        known = self._by_position
        loaded = log_entries.messages_at(db, [each for each in positions if each not in known])
        known.update(loaded)
        self._size += sum(message.size + _OVERHEAD for message in loaded.values())
        if self._size > MAX_SIZE:
            self._by_position, self._size = {}, 0
        return {position: known[position] for position in positions}


def of(db: Session) -> MessageCache:
    cache: MessageCache = db.info[MessageCache]
    return cache
