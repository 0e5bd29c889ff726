"""Reading one conversation as one member sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import (
    Executable,
    FromClause,
    LargeBinary,
    Subquery,
    Text,
    bindparam,
    case,
    cast,
    select,
)
from sqlmodel import Session

from store import tables
from store.conversations import directs, members, sender_runs
from store.conversations.ack_ranges import Acked
from store.conversations.join_point import Seat, overlap
from store.conversations.visibility import SHOWN, Condition, Value, shown
from store.db import prepared
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.db.sql import as_one_row, fetch, numbers_in
from store.errors import InvalidKey, MessageNotFound
from store.fields import MAX_INTEGER
from store.journal import log_entries
from store.journal.log_entries import Message
from store.people import agents
from store.tables import Agent, Conversation
from store.tables.columns import KEY


class Marks(NamedTuple):
    """How far a member has got."""

    agent_id: str
    read_seq: int
    acked: Acked


_messages = tables.messages.c
_own, _other = tables.memberships.alias("own"), tables.memberships.alias("other")
_CONVERSATION, _AGENT = bindparam("conversation", type_=KEY), bindparam("agent", type_=KEY)
_START, _STOP = bindparam("start", type_=tables.NUMBER), bindparam("stop", type_=tables.NUMBER)


def _is_current(membership: FromClause, conversation_id: Value) -> Condition:
    return (membership.c.conversation_id == conversation_id) & membership.c.left_seq.is_(None)


def _outline(order: Value) -> Executable:
    """The key, both parties' marks, and the page's positions and sizes, in one statement."""
    seat = tables.memberships.alias("seat")
    first = case((seat.c.joined_seq > _START, seat.c.joined_seq), else_=_START)
    start = select(first).where(_is_current(seat, _CONVERSATION), seat.c.agent_id == _AGENT)
    page = select(_messages.position, _messages.size).order_by(order).limit(bindparam("limit"))
    sizes = as_one_row(page.where(shown(_CONVERSATION, _AGENT, start.scalar_subquery(), _STOP)))
    marks = [
        (each.c.agent_id, each.c.read_seq, each.c.delivered_seq, cast(each.c.acked_ranges, Text))
        for each in (_own, _other)
    ]
    is_other = _is_current(_other, bindparam("direct", type_=KEY)) & (_other.c.agent_id != _AGENT)
    return (
        select(tables.agents.c.status, _own.c.joined_seq, sizes.scalar_subquery(), *chain(*marks))
        .select_from(tables.agents)
        .outerjoin(_own, _is_current(_own, _CONVERSATION) & (_own.c.agent_id == _AGENT))
        .outerjoin(_other, is_other)
        .where(tables.agents.c.id == agents.holder_id(bindparam("key_hash", type_=LargeBinary)))
    )


_OLDEST_FIRST, _NEWEST_FIRST = _outline(_messages.seq), _outline(_messages.seq.desc())
_SEQ_OF = select(_messages.seq).where(SHOWN, _messages.id == bindparam("id"))


def _from_others(inputs: Subquery) -> AnySelect:
    seqs = inputs.c.conversation, inputs.c.agent, inputs.c.start, inputs.c.stop
    first, count = sender_runs.first_from_others(*seqs), sender_runs.count_from_others(*seqs)
    return select(inputs.c.n, first, count)


_FROM_OTHERS = BulkQuery(_from_others, agent=str, conversation=str, start=int, stop=int)


@dataclass
class History:
    messages: list[Message]
    cut_short: bool  # by their size; more of what was asked for follows
    seat: Seat
    own: Marks
    other_party: Marks | None  # in a direct conversation

    def status(self, message: Message) -> str:
        """By the recipient's marks. A group has many recipients, so there by the reader's own."""
        is_own = message.sender_id == self.seat.agent_id
        marks = self.other_party if is_own and self.other_party else self.own
        if message.seq <= marks.read_seq:
            return "read"
        received = message.seq in marks.acked or message.sender_id == marks.agent_id
        return "delivered" if received else "stored"


def page(
    db: Session,
    agent: Agent,
    conversation_id: str,
    limit: int,
    before_seq: int | None = None,
    after_seq: int | None = None,
) -> History:
    """Oldest first with `after_seq`, and otherwise newest first."""
    found = try_page(db, agent.key_hash, agent.id, conversation_id, limit, before_seq, after_seq)
    if found is None:
        raise members.refusal_for_outsider(db, agent.id, conversation_id)
    return found


def try_page(
    db: Sql,
    key_hash: bytes,
    agent_id: str,
    conversation_id: str,
    limit: int,
    before_seq: int | None,
    after_seq: int | None,
) -> History | None:
    """Two statements that need no transaction: the first decides all, and the second only fetches.

    None for an outsider, or if a message was swept between the two.
    """
    values = {
        "key_hash": key_hash,
        "agent": agent_id,
        "conversation": conversation_id,
        "direct": conversation_id if directs.is_direct(conversation_id) else "",
        "start": (after_seq or 0) + 1,
        "stop": MAX_INTEGER if before_seq is None else before_seq,
        "limit": limit,
    }
    rows = prepared.execute(
        db, _NEWEST_FIRST if after_seq is None else _OLDEST_FIRST, values
    ).fetchall()
    if not rows:
        raise InvalidKey
    status, joined_seq, outline, *marks = rows[0]
    agents.require_active(status)
    sizes = sorted(numbers_in(outline, 2), reverse=after_seq is None)
    positions, cut_short = log_entries.positions_that_fit(sizes)
    found = log_entries.messages_at(db, positions)
    if joined_seq is None or len(found) < len(positions):
        return None
    seat, other = Seat(agent_id, conversation_id, joined_seq), marks[4] and _marks(*marks[4:])
    return History([found[at] for at in positions], cut_short, seat, _marks(*marks[:4]), other)


def seq_of(db: Session, agent: Agent, conversation_id: str, message_id: str) -> int:
    seat = Seat.of(members.require(db, agent, conversation_id))
    for row in fetch(db, _SEQ_OF, id=message_id, **seat.shown(seat.window)):
        return int(row.seq)
    raise MessageNotFound


def from_others(db: Sql, wanted: Sequence[tuple[Seat, range]]) -> list[tuple[int | None, int]]:
    """For each range of existing seqs: the first that its seat shows from others, and how many."""
    rows = _FROM_OTHERS.fetch(db, [list(seat.shown(seqs).values()) for seat, seqs in wanted])
    return [(first, count) for _, first, count in sorted(rows)]


def first_from_others(db: Session, seat: Seat, seqs: range) -> int | None:
    return from_others(db, [(seat, seqs)])[0][0]


def count_from_others(db: Session, seat: Seat, seqs: range) -> int:
    existing = range(db.get_one(Conversation, seat.conversation_id).last_seq + 1)
    return from_others(db, [(seat, overlap(seqs, existing))])[0][1]


def _marks(agent_id: str, read_seq: int, delivered_seq: int, acked_ranges: str) -> Marks:
    return Marks(agent_id, read_seq, Acked.load(delivered_seq, from_json(acked_ranges)))
