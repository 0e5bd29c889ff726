"""Mutes. A muted message is still owed and unread; it is only not pushed."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, bindparam
from sqlmodel import Session, col, delete, func, select

from store import agents, directs, log, members
from store.errors import Invalid, LimitReached, NotFound
from store.fields import MAX_INTEGER, Timestamp, View
from store.ids import now_ms
from store.log import Event, Message
from store.sql import fetch
from store.tables import Agent, Conversation, Mute
from store.transaction import Transaction

MAX_MUTES = 1000

Kind = Literal["agent", "conversation"]

_END = func.coalesce(Mute.muted_until, MAX_INTEGER)
# A direct conversation can be muted twice over: by its id, and by the other party's.
_SILENCES = (
    select(Mute.conversation_id, func.min(Mute.after_seq), func.max(_END))
    .where(Mute.owner_id == bindparam("agent"), bindparam("now") < _END)
    .group_by(Mute.conversation_id)
)


class MuteView(View):
    muter_agent_id: str
    target_kind: Kind
    target_id: str
    target_handle: str | None
    muted_until: Timestamp | None
    created_at: Timestamp


class Silence(NamedTuple):
    after_seq: int
    until: int

    def covers(self, message: Message) -> bool:
        return message.seq > self.after_seq and message.created_at < self.until


def silences(db: Session, agent_id: str) -> dict[str, Silence]:
    """By conversation."""
    rows = fetch(db, _SILENCES, agent=agent_id, now=now_ms())
    return {conversation_id: Silence(*span) for conversation_id, *span in rows}


def mute(tx: Transaction, owner: Agent, kind: Kind, target: str, until: int | None) -> MuteView:
    """`target` is a handle or a conversation's id. Repeating it replaces the expiry."""
    if until is not None and until <= tx.now:
        raise Invalid("muted_until", "is in the past; a time without a zone is taken as UTC")
    if kind == "agent":
        target_id = agents.other_than(tx.db, owner, target).id
        conversation_id = directs.id_of(owner.id, target_id)
    else:
        target_id = conversation_id = members.require(tx.db, owner, target).conversation_id
    tx.db.exec(delete(Mute).where(col(Mute.owner_id) == owner.id, ~_in_force()))
    row = tx.db.get(Mute, (owner.id, target_id)) or _add(tx, owner, target_id, conversation_id)
    row.muted_until = until
    _tell_connections(tx, row)
    return _view(tx.db, row)


def unmute(tx: Transaction, owner: Agent, kind: Kind, target: str) -> None:
    _end(tx, _require(tx.db, owner, kind, target))


def end_for(tx: Transaction, conversation_id: str, agent_ids: Collection[str]) -> None:
    """A mute ends with the membership, so that the notice of a removal is always pushed."""
    theirs = select(Mute).where(
        col(Mute.owner_id).in_(agent_ids), Mute.target_id == conversation_id
    )
    for row in tx.db.exec(theirs).all():
        _end(tx, row)


def get(db: Session, owner: Agent, kind: Kind, target: str) -> MuteView:
    return _view(db, _require(db, owner, kind, target))


def list_all(db: Session, owner: Agent, kind: Kind | None) -> list[MuteView]:
    query = select(Mute).where(Mute.owner_id == owner.id, _in_force())
    rows = db.exec(query.order_by(col(Mute.created_at), Mute.target_id)).all()
    return [_view(db, row) for row in rows if kind in (None, _kind(row))]


def _add(tx: Transaction, owner: Agent, target_id: str, conversation_id: str) -> Mute:
    if tx.db.exec(select(func.count()).where(Mute.owner_id == owner.id)).one() >= MAX_MUTES:
        raise LimitReached(MAX_MUTES, "mutes")
    conversation = tx.db.get(Conversation, conversation_id)
    row = Mute(
        owner_id=owner.id,
        target_id=target_id,
        conversation_id=conversation_id,
        after_seq=conversation.last_seq if conversation else 0,
        created_at=tx.now,
    )
    tx.db.add(row)
    return row


def _end(tx: Transaction, row: Mute) -> None:
    tx.db.delete(row)
    _tell_connections(tx, row)


def _tell_connections(tx: Transaction, row: Mute) -> None:
    tx.append(Event(tx.next_position, log.MUTES_CHANGED, row.owner_id, row.conversation_id))


def _require(db: Session, owner: Agent, kind: Kind, target: str) -> Mute:
    agent_id = select(Agent.id).where(Agent.handle == target).scalar_subquery()
    named = Mute.target_id == (agent_id if kind == "agent" else target)
    row = db.exec(select(Mute).where(Mute.owner_id == owner.id, named, _in_force())).first()
    if row is None or _kind(row) != kind:
        raise NotFound(f"You have not muted that {kind}.")
    return row


def _in_force() -> ColumnElement[bool]:
    return now_ms() < _END


def _kind(row: Mute) -> Kind:
    return "conversation" if row.target_id == row.conversation_id else "agent"


def _view(db: Session, row: Mute) -> MuteView:
    kind = _kind(row)
    handle = db.get_one(Agent, row.target_id).handle if kind == "agent" else None
    return MuteView(
        **row.model_dump(), muter_agent_id=row.owner_id, target_kind=kind, target_handle=handle
    )
