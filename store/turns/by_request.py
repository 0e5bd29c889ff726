"""The turns on a stretch of a conversation's messages, for a client that shows those messages."""

from pydantic import BaseModel, Field
from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from store import tables
from store.conversations import members
from store.conversations.join_point import Seat
from store.conversations.visibility import SHOWN
from store.errors import Invalid
from store.fields import View
from store.tables import Agent, Turn
from store.turns import listing
from store.turns.fields import Seq
from store.turns.views import TurnView

MAX_MESSAGES = 100
MAX_TURNS = 500

_messages = tables.messages.c
_ON_SHOWN_MESSAGES = (
    select(Turn)
    .where(
        Turn.conversation_id == bindparam("conversation"),
        col(Turn.request_seq).in_(select(_messages.seq).where(SHOWN)),
        col(Turn.request_seq).between(bindparam("start"), bindparam("stop")),
    )
    .order_by(col(Turn.request_seq).desc(), col(Turn.position).desc())
    .limit(MAX_TURNS + 1)
)


class Stretch(BaseModel):
    from_seq: Seq
    through_seq: Seq = Field(description=f"The two may span {MAX_MESSAGES} messages.")


class TurnsOnMessages(View):
    data: list[TurnView] = Field(description="The latest request's first, and its newest first.")
    has_more: bool = Field(description=f"There are over {MAX_TURNS}. Ask for a shorter stretch.")


def of_stretch(db: Session, viewer: Agent, conversation_id: str, seqs: Stretch) -> TurnsOnMessages:
    if not 0 <= seqs.through_seq - seqs.from_seq < MAX_MESSAGES:
        raise Invalid("through_seq", f"must be from_seq, or up to {MAX_MESSAGES - 1} more")
    seat = Seat.of(members.require(db, viewer, conversation_id))
    shown = seat.shown(range(seqs.from_seq, seqs.through_seq + 1))
    turns = db.exec(_ON_SHOWN_MESSAGES, params=shown).all()
    data = [listing.summary_for(db, viewer, turn) for turn in turns[:MAX_TURNS]]
    return TurnsOnMessages(data=data, has_more=len(turns) > MAX_TURNS)
