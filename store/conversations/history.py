"""Reading one conversation as one member sees it."""

from dataclasses import dataclass

from sqlalchemy import bindparam, func, select
from sqlmodel import Session

from store import tables
from store.conversations import directs, members
from store.conversations.ack_ranges import Acked
from store.conversations.join_point import Seat
from store.conversations.visibility import SHOWN
from store.db.sql import fetch
from store.errors import MessageNotFound
from store.fields import MAX_INTEGER
from store.journal import log_entries
from store.journal.log_entries import Message
from store.tables import Agent, Membership

_messages = tables.messages.c
_PAGE = select(_messages.position, _messages.size).where(SHOWN).limit(bindparam("limit"))
_OLDEST_FIRST = _PAGE.order_by(_messages.seq)
_NEWEST_FIRST = _PAGE.order_by(_messages.seq.desc())
_FROM_OTHERS = SHOWN & (_messages.sender_id != bindparam("agent"))
_FIRST_FROM_OTHERS = select(_messages.seq).where(_FROM_OTHERS).order_by(_messages.seq).limit(1)
_SEQ_OF = select(_messages.seq).where(SHOWN, _messages.id == bindparam("id"))
_COUNT_FROM_OTHERS = select(func.count()).select_from(tables.messages).where(_FROM_OTHERS)


@dataclass
class History:
    messages: list[Message]
    cut_short: bool  # by their size; more of what was asked for follows
    seat: Seat
    own: Membership
    other_party: Membership | None  # in a direct conversation

    def status(self, message: Message) -> str:
        """By the recipient's marks. A group has many recipients, so there by the reader's own."""
        is_own = message.sender_id == self.seat.agent_id
        marks = self.other_party if is_own and self.other_party else self.own
        if message.seq <= marks.read_seq:
            return "read"
        acked = Acked.load(marks.delivered_seq, marks.acked_ranges)
        received = message.seq in acked or message.sender_id == marks.agent_id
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
    membership = members.require(db, agent, conversation_id)
    seat = Seat.of(membership)
    asked = range((after_seq or 0) + 1, MAX_INTEGER if before_seq is None else before_seq)
    query = _NEWEST_FIRST if after_seq is None else _OLDEST_FIRST
    positions, cut_short = log_entries.positions_that_fit(
        fetch(db, query, limit=limit, **seat.shown(asked))
    )
    found = log_entries.messages_at(db, positions)
    messages = [found[at] for at in positions]
    return History(messages, cut_short, seat, membership, _other_party(db, membership))


def seq_of(db: Session, agent: Agent, conversation_id: str, message_id: str) -> int:
    seat = Seat.of(members.require(db, agent, conversation_id))
    for row in fetch(db, _SEQ_OF, id=message_id, **seat.shown(seat.window)):
        return int(row.seq)
    raise MessageNotFound


def first_from_others(db: Session, seat: Seat, seqs: range) -> int | None:
    return next((row.seq for row in fetch(db, _FIRST_FROM_OTHERS, **seat.shown(seqs))), None)


def count_from_others(db: Session, seat: Seat, seqs: range) -> int:
    return int(fetch(db, _COUNT_FROM_OTHERS, **seat.shown(seqs))[0][0])


def _other_party(db: Session, own: Membership) -> Membership | None:
    if not directs.is_direct(own.conversation_id):
        return None
    agent_id = directs.other_party(db, own.conversation_id, own.agent_id)
    return members.current(db, agent_id, own.conversation_id)
