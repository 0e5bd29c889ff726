"""Paging through one conversation."""

from dataclasses import dataclass

from sqlalchemy import bindparam
from sqlmodel import Session

from store import log, tables
from store.acked import Acked
from store.fields import MAX_INTEGER
from store.log import Message
from store.rooms import require_membership
from store.sql import fetch
from store.tables import Agent
from store.visibility import Seat, overlap

_messages = tables.messages.c
_IN_RANGE = (
    log.SELECT_MESSAGES.where(_messages.conversation_id == bindparam("conversation"))
    .where(_messages.seq >= bindparam("start"), _messages.seq < bindparam("stop"))
    .limit(bindparam("limit"))
)
_OLDEST_FIRST = _IN_RANGE.order_by(_messages.seq)
_NEWEST_FIRST = _IN_RANGE.order_by(_messages.seq.desc())


@dataclass
class History:
    messages: list[Message]
    seat: Seat
    reader_id: str
    acked: Acked

    def status(self, message: Message) -> str:
        received = message.seq in self.acked or message.sender_id == self.reader_id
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
    membership = require_membership(db, agent, conversation_id)
    seat = Seat.of(membership)
    asked = range((after_seq or 0) + 1, MAX_INTEGER if before_seq is None else before_seq)
    seqs = overlap(asked, seat.window)
    rows = fetch(
        db,
        _NEWEST_FIRST if after_seq is None else _OLDEST_FIRST,
        conversation=conversation_id,
        start=seqs.start,
        stop=seqs.stop,
        limit=limit,
    )
    acked = Acked.load(membership.delivered_seq, membership.acked_ranges)
    return History([Message(*row) for row in rows], seat, agent.id, acked)
