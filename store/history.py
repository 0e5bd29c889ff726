"""Reading one conversation as one member sees it."""

from dataclasses import dataclass

from sqlalchemy import bindparam, func, select
from sqlmodel import Session

from store import log, members, tables
from store.acked import Acked
from store.fields import MAX_INTEGER
from store.log import Message
from store.sql import fetch
from store.tables import Agent
from store.visibility import SHOWN, Seat

_messages = tables.messages.c
_PAGE = select(_messages.position, _messages.size).where(SHOWN).limit(bindparam("limit"))
_OLDEST_FIRST = _PAGE.order_by(_messages.seq)
_NEWEST_FIRST = _PAGE.order_by(_messages.seq.desc())
_FROM_OTHERS = SHOWN & (_messages.sender_id != bindparam("agent"))
_FIRST_FROM_OTHERS = select(_messages.seq).where(_FROM_OTHERS).order_by(_messages.seq).limit(1)
_COUNT_FROM_OTHERS = select(func.count()).select_from(tables.messages).where(_FROM_OTHERS)


@dataclass
class History:
    messages: list[Message]
    cut_short: bool  # by their size; more of what was asked for follows
    seat: Seat
    acked: Acked
    read_seq: int

    def status(self, message: Message) -> str:
        if message.seq <= self.read_seq:
            return "read"
        received = message.seq in self.acked or message.sender_id == self.seat.agent_id
        return "delivered" if received else "stored"

    def unread_count(self, db: Session) -> int:
        return count_from_others(db, self.seat, range(self.read_seq + 1, MAX_INTEGER))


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
    positions, cut_short = log.positions_that_fit(
        fetch(db, query, limit=limit, **seat.shown(asked))
    )
    found = log.messages_at(db, positions)
    acked = Acked.load(membership.delivered_seq, membership.acked_ranges)
    return History([found[at] for at in positions], cut_short, seat, acked, membership.read_seq)


def first_from_others(db: Session, seat: Seat, seqs: range) -> int | None:
    return next((row.seq for row in fetch(db, _FIRST_FROM_OTHERS, **seat.shown(seqs))), None)


def count_from_others(db: Session, seat: Seat, seqs: range) -> int:
    return int(fetch(db, _COUNT_FROM_OTHERS, **seat.shown(seqs))[0][0])
