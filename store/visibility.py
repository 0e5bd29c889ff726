"""Who may see which message. History, sync, replay and live delivery all ask this module."""

from typing import Any, Protocol, Self, TypeAlias

from sqlalchemy import ColumnElement, FromClause, Table, bindparam, case, exists, literal, select

from store import tables
from store.ids import now_ms
from store.log import Event, Message

Value: TypeAlias = ColumnElement[Any]
Condition: TypeAlias = ColumnElement[bool]

_messages, _hidden, _members = tables.messages.c, tables.hidden.c, tables.memberships.c
_fetched = tables.fetched.c

_NO_END = 2**62
_NOW = bindparam("now", type_=tables.NUMBER, callable_=now_ms)

# The join point of a member of an encrypted group whom no commit has added yet. No conversation
# gets that far, so every path shows it nothing.
PENDING = 10**15


def expired_through(limits: FromClause) -> Value:
    """The time up to which messages have expired, by a conversation's row or by the log's head."""
    seconds, earlier = limits.c.expiry_seconds, limits.c.expired_through
    by_limit = _NOW - seconds * 1000
    return case(((seconds > 0) & (by_limit > earlier), by_limit), else_=earlier)


def _about_the_message(table: Table, *conditions: Condition) -> Condition:
    same = table.c.conversation_id == _messages.conversation_id
    return exists().where(same, *conditions).correlate_except(table)


IS_KEPT = _about_the_message(tables.kept, tables.kept.c.seq == _messages.seq)
_IN_FETCHED_RUN = _messages.seq.between(_fetched.first_seq, _fetched.last_seq) & (
    _fetched.sender_id.is_(None) | (_fetched.sender_id == _messages.sender_id)
)


def _unexpired(conversation_id: Value) -> Condition:
    """Given apart from the message's own column, the id lets the limit be read once."""
    chat = tables.conversations.alias()
    own = select(expired_through(chat)).where(chat.c.id == conversation_id).correlate_except(chat)
    return (
        (_messages.created_at > own.scalar_subquery())
        & (_messages.created_at > select(expired_through(tables.log_head)).scalar_subquery())
        & ~_about_the_message(tables.fetched, _IN_FETCHED_RUN)
    ) | IS_KEPT


def _shown(conversation_id: Value, agent_id: Value, start: Value, stop: Value) -> Condition:
    return (
        (_messages.conversation_id == conversation_id)
        & (_messages.seq >= start)
        & (_messages.seq < stop)
        & ~_about_the_message(
            tables.hidden, _hidden.agent_id == agent_id, _hidden.seq == _messages.seq
        )
        & _unexpired(conversation_id)
    )


UNEXPIRED = _unexpired(_messages.conversation_id)
# The condition of every query for an agent's messages. `Seat.shown` gives its parameters.
SHOWN = _shown(*map(bindparam, ("conversation", "agent", "start", "stop")))
# The same, in a subquery under a query of current memberships.
SHOWN_TO_MEMBER = _shown(
    _members.conversation_id,
    _members.agent_id,
    _members.joined_seq,
    literal(_NO_END, tables.NUMBER),
)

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
            self.window = range(joined_seq, _NO_END)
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
