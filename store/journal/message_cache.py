"""Messages that were read lately. A group's members all catch up on the same ones.

A query has always decided first who may see a message, and has read its revision. So no copy from
before a correction is given out, on any node.
"""

from collections.abc import Mapping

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

    def messages_at(
        self, db: Session, positions: list[int], revisions: Mapping[int, int] | None = None
    ) -> dict[int, Message]:
        """`revisions` are by position, as `db` sees them. A message without one is read anew."""
        known, current = self._by_position, revisions or {}
        copies = filter(None, map(known.get, positions))
        found = {
            each.position: each for each in copies if each.revision == current.get(each.position)
        }
        loaded = log_entries.messages_at(db, [each for each in positions if each not in found])
        known.update(loaded)
        self._size += sum(message.size + _OVERHEAD for message in loaded.values())
        if self._size > MAX_SIZE:
            self._by_position, self._size = {}, 0
        return found | loaded


def of(db: Session) -> MessageCache:
    cache: MessageCache = db.info[MessageCache]
    return cache
