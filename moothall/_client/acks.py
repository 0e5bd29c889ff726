"""Which messages the reader has had and has acknowledged, and the frames that tell the server.

There is no I/O here. One frame covers an unbroken run of acknowledged messages, from the start of
a connection. A message past a gap gets a frame of its own.
"""

from collections import OrderedDict, deque

from moothall._client.recent import Recent
from moothall._client.transport import Json

MAX_REMEMBERED = 50_000  # ids of each kind; a message that is forgotten may be given again


class Acks:
    def __init__(self) -> None:
        self._unacked: Recent[str, None] = Recent(MAX_REMEMBERED)
        self._acked: Recent[str, None] = Recent(MAX_REMEMBERED)
        self._unsent: dict[str, None] = {}
        # What was sent on this connection, and on earlier ones, which may have died with it.
        self._sent: deque[str] = deque(maxlen=MAX_REMEMBERED)
        self._doubtful: deque[str] = deque(maxlen=MAX_REMEMBERED)
        # What this connection brought and has not been told about, in order: id, and cursor.
        # None, where a cursor cannot be used.
        self._run: OrderedDict[str, str] | None = None
        self._highest = ""

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    @property
    def last_cursor(self) -> str | None:
        return self._highest or None

    @property
    def has_any(self) -> bool:
        return bool(self._acked)

    def knows(self, message_id: str) -> bool:
        return message_id in self._unacked or message_id in self._acked

    def connected(self, *, by_cursor: bool) -> None:
        self._run, self._highest = OrderedDict() if by_cursor else None, ""
        self._doubtful += self._sent
        self._sent.clear()

    def arrived(self, message_id: str, cursor: str) -> bool:
        """Whether it is new. If it was acknowledged, the server never heard, and is told again."""
        self._add_to_run(message_id, cursor)
        if message_id in self._acked:
            self._unsent[message_id] = None
        elif message_id not in self._unacked:
            self._unacked.remember(message_id, None)
            if self._doubtful:  # any of those that the server missed have come again by now
                self._doubtful.clear()
            return True
        return False

    def passed(self, cursor: str) -> None:
        """For a message that is not owed, and so makes no gap."""
        self._highest = max(self._highest, cursor)

    def acknowledge(self, message_id: str) -> None:
        self._unacked.pop(message_id, None)
        self._acked.remember(message_id, None)
        self._unsent[message_id] = None

    def repeat_doubtful(self) -> None:
        """For the end, when there is no time to see which messages the server sends again."""
        self._unsent |= dict.fromkeys(self._doubtful)
        self._doubtful.clear()

    def take_frames(self) -> list[Json]:
        unsent, self._unsent = self._unsent, {}
        self._sent += unsent
        run, through = self._run or OrderedDict(), ""
        while run and next(iter(run)) in unsent:
            message_id, cursor = run.popitem(last=False)
            if cursor:
                through = cursor
                del unsent[message_id]
        for message_id in unsent:
            run.pop(message_id, None)
        singles = [{"type": "ack", "message_id": each} for each in unsent]
        return [{"type": "ack", "through": through}, *singles] if through else singles

    def _add_to_run(self, message_id: str, cursor: str) -> None:
        if self._run is None:
            return
        # A muted message comes after later ones, so no cursor of the run may cover it.
        self._run[message_id] = cursor if cursor > self._highest else ""
        self.passed(cursor)
        if len(self._run) > MAX_REMEMBERED:  # to forget one would be to cover it
            self._run = None
