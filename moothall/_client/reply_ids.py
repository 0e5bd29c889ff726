"""The `client_msg_id` of a reply comes from its message, so a bot that starts over repeats it."""

from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256

from moothall._client.errors import Refused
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
        """A reply that fails keeps its number, for a retry with the same content."""
        attempt = message_id, _digest(repr(content))
        if (number := self._failed.pop(attempt, None)) is None:
            number = self._counts.pop(message_id, 0) + 1
            self._counts.remember(message_id, number)
        try:
            yield f"re-{message_id}-{number}"
        except BaseException as failure:
            is_overtaken = isinstance(failure, Refused) and failure.code == "CONVERSATION_MOVED"
            if is_overtaken and self._counts.get(message_id) == number:
                self._counts[message_id] -= 1  # its retry will be worded anew
            else:
                self._failed.remember(attempt, number)
            raise


def _digest(text: str) -> str:
    return sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]
