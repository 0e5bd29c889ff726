"""Which of a conversation's seqs a member has acknowledged, as plain arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from store.conversations.join_point import overlap

MAX_RANGES = 200


@dataclass(frozen=True, slots=True)
class Acked:
    """Every seq up to `through`, and the ranges in `above`: ascending, none touching."""

    through: int
    above: tuple[range, ...] = ()

    @staticmethod
    def load(delivered_seq: int, acked_ranges: Iterable[Sequence[int]]) -> "Acked":
        """`delivered_seq` may have been moved past some of the ranges."""
        above = [range(first, last + 1) for first, last in acked_ranges]
        if above and above[0].start <= delivered_seq + 1:
            return Acked(delivered_seq).plus(above)
        return Acked(delivered_seq, tuple(above))

    def stored_ranges(self) -> list[list[int]]:
        """Past the bound, the shortest ranges are forgotten, and those messages come again."""
        longest = sorted(self.above, key=len, reverse=True)[:MAX_RANGES]
        return sorted([seqs[0], seqs[-1]] for seqs in longest)

    @property
    def highest(self) -> int:
        return self.above[-1][-1] if self.above else self.through

    def __contains__(self, seq: int) -> bool:
        return seq <= self.through or any(seq in seqs for seqs in self.above)

    def plus(self, more: Iterable[range]) -> "Acked":
        merged = [range(self.through + 1)]
        for seqs in sorted(filter(None, (*self.above, *more)), key=attrgetter("start")):
            last = merged[-1]
            if seqs.start > last.stop:
                merged.append(seqs)
            elif seqs.stop > last.stop:
                merged[-1] = range(last.start, seqs.stop)
        return Acked(merged[0].stop - 1, tuple(merged[1:]))

    def span_beyond(self, before: "Acked") -> range:
        """A range that holds every seq that `before` lacks and this has. There must be one."""
        new = set(self.above).difference(before.above)
        if self.through > before.through:
            new.add(range(before.through + 1, self.through + 1))
        return range(min(seqs.start for seqs in new), max(seqs.stop for seqs in new))

    def gaps(self, within: range) -> list[range]:
        starts = [self.through + 1, *(seqs.stop for seqs in self.above)]
        stops = [*(seqs.start for seqs in self.above), within.stop]
        gaps = list(map(range, starts, stops))
        if within.start > starts[0] or within.stop < starts[-1]:
            gaps = [overlap(gap, within) for gap in gaps]
        return list(filter(None, gaps))


def as_ranges(seqs: Iterable[int]) -> list[range]:
    """From distinct seqs in any order. They are usually one unbroken run."""
    listed = list(seqs)
    if listed and max(listed) - min(listed) + 1 == len(listed):
        return [range(min(listed), max(listed) + 1)]
    return [range(seq, seq + 1) for seq in listed]


def delivered_after_own(delivered_seq: int, own_seq: int) -> int:
    """One's own message counts as acknowledged, so a member with nothing owed stays that way."""
    return own_seq if delivered_seq == own_seq - 1 else delivered_seq
