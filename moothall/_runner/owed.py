"""The seqs that one conversation owes a bot, as runs, so that a long backlog takes no room."""

from collections import deque


class Owed:
    def __init__(self) -> None:
        self._runs: deque[range] = deque()
        self.latest = self.handled = 0

    @property
    def first(self) -> int | None:
        return self._runs[0].start if self._runs else None

    def __contains__(self, seq: int) -> bool:
        for run in self._runs:
            if seq < run.stop:
                return seq >= run.start
        return False

    def add(self, seq: int) -> None:
        """They come in order. After a reconnection, some come again."""
        if seq <= max(self.latest, self.handled):
            return
        is_next = self._runs and self._runs[-1].stop == seq
        self._runs.append(range(self._runs.pop().start if is_next else seq, seq + 1))
        self.latest = seq

    def drop_through(self, seq: int) -> None:
        self.handled = max(self.handled, seq)
        while self._runs and self._runs[0].start <= seq:
            if rest := range(seq + 1, self._runs.popleft().stop):
                self._runs.appendleft(rest)
