"""The join point: a member sees its conversation from the message that announced its joining.

History, sync, replay and live delivery all ask `Seat` which seqs that leaves.
"""

from typing import Protocol, Self, TypeAlias

from store.journal.log_entries import Event, Message

NO_END = 2**62

# The join point of a member of an encrypted group whom no commit has added yet. No conversation
# gets that far, so every path shows it nothing.
PENDING = 10**15

SeatKey: TypeAlias = tuple[str, str, int]


class MembershipLike(Protocol):
    @property
    def agent_id(self) -> str: ...
    @property
    def conversation_id(self) -> str: ...
    @property
    def joined_seq(self) -> int: ...
    @property
    def left_seq(self) -> int | None: ...


class Seat:
    """What one membership shows: the seqs in `window`, and nothing else."""

    __slots__ = ("agent_id", "conversation_id", "joined_seq", "key", "window")

    def __init__(
        self, agent_id: str, conversation_id: str, joined_seq: int, left_seq: int | None = None
    ) -> None:
        self.key: SeatKey = (agent_id, conversation_id, joined_seq)
        self.agent_id = agent_id
        self.conversation_id = conversation_id
        self.joined_seq = joined_seq
        if left_seq is None:
            self.window = range(joined_seq, NO_END)
        else:
            # Someone who has gone may still learn that they have, and no more.
            self.window = range(left_seq, left_seq + 1)

    @classmethod
    def of(cls, row: MembershipLike) -> Self:
        return cls(row.agent_id, row.conversation_id, row.joined_seq, row.left_seq)

    @classmethod
    def opened_by(cls, event: Event) -> Self:
        return cls(event.audience, event.conversation_id, event.seq)

    def member_seq(self, seq: int) -> int:
        return seq - self.joined_seq + 1

    def shown(self, seqs: range) -> dict[str, object]:
        """The parameters with which `SHOWN` selects those of `seqs` that this seat shows."""
        within = overlap(seqs, self.window)
        return {
            "agent": self.agent_id,
            "conversation": self.conversation_id,
            "start": within.start,
            "stop": within.stop,
        }


# An entry on its way to one agent, with the seat that shows it if it is a message.
Delivery: TypeAlias = tuple[Message, Seat] | tuple[Event, None]


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))
