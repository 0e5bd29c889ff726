"""The `client_msg_id` of a reply comes from its message, so a bot that starts over repeats it."""

from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256

from moothall._client.errors import Refused, Unreachable
from moothall._client.recent import Recent

MAX_REMEMBERED = 10_000  # messages that were replied to


def keyed(message_id: str, key: str) -> str:
    return f"re-{message_id}-k{_digest(key)}"


class ReplyIds:
    def __init__(self) -> None:
        self._counts: Recent[str, int] = Recent(MAX_REMEMBERED)
        self._failed: Recent[tuple[str, str], int] = Recent(MAX_REMEMBERED)

    @contextmanager
    def numbered(self, message_id: str, content: object) -> Iterator[str]:
        """A refused reply gives its number back. An unanswered one keeps it, for its retry."""
        attempt = message_id, _digest(repr(content))
        if (number := self._failed.pop(attempt, None)) is None:
            number = self._counts.pop(message_id, 0) + 1
            self._counts.remember(message_id, number)
        try:
            yield f"re-{message_id}-{number}"
        except BaseException as failure:
            if _may_be_stored(failure):
                self._failed.remember(attempt, number)
            elif self._counts.get(message_id) == number:
                self._counts[message_id] -= 1
            raise


def _may_be_stored(failure: BaseException) -> bool:
    if isinstance(failure, Refused):
        return (failure.status or 0) >= 500
    return isinstance(failure, Unreachable | CancelledError)


def _digest(text: str) -> str:
    return sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]
