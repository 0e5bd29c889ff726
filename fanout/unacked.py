"""What one connection has been given, so that an acknowledgement by cursor covers no more.

Within a conversation, a connection gets messages in order and with none left out. So the last
position that it got in each conversation says all that is needed.
"""

from store.conversations.join_point import Delivery, SeatKey

MAX_CONVERSATIONS = 10_000  # past this, the oldest is forgotten, and its messages come again


class Unacked:
    __slots__ = ("_cursor", "_highest", "_last", "_late")

    def __init__(self) -> None:
        self._last: dict[SeatKey, int] = {}
        # What a mute held back comes after messages of higher positions, whose cursors must not
        # cover it. Each entry is the first such position, and the highest one given before it.
        self._late: dict[SeatKey, tuple[int, int]] = {}
        self._highest = self._cursor = 0

    def add(self, deliveries: list[Delivery]) -> None:
        for entry, seat in deliveries:
            if seat is None:
                continue
            self._last[seat.key] = entry.position
            if entry.position > self._highest:
                self._highest = entry.position
            else:
                first, _ = self._late.get(seat.key, (entry.position, 0))
                self._late[seat.key] = first, self._highest
        while len(self._last) > MAX_CONVERSATIONS:
            self._forget(next(iter(self._last)))

    def acknowledge(self, position: int) -> None:
        """Only a note, so that a frame costs the same however many conversations there are."""
        self._cursor = max(self._cursor, min(position, self._highest))

    def take_covered(self) -> dict[SeatKey, int]:
        """For each seat, the position through which its messages are now acknowledged."""
        covered = {key: self._covered(key, last) for key, last in self._last.items()}
        for key, position in covered.items():
            if position == self._last[key]:
                self._forget(key)
        return covered

    def _covered(self, key: SeatKey, last: int) -> int:
        first_late, overtaken_by = self._late.get(key, (0, -1))
        return min(self._cursor, last if self._cursor > overtaken_by else first_late - 1)

    def _forget(self, key: SeatKey) -> None:
        del self._last[key]
        self._late.pop(key, None)
