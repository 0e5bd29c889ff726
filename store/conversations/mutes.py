"""Mutes. A muted message is still owed and unread; it is only not pushed."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, bindparam
from sqlmodel import Session, col, delete, func, select

from store.conversations import directs, members
from store.db.sql import fetch_by_keys
from store.errors import LimitReached, NotFound
from store.fields import MAX_INTEGER, Timestamp, View
from store.ids import now_ms
from store.journal import log_entries
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Conversation, MessageRow, Mute

MAX_MUTES = 1000

Kind = Literal["agent", "conversation"]

_END = func.coalesce(Mute.muted_until, MAX_INTEGER)
# A direct conversation can be muted by its id and by the other party's. The later end counts.
_WINDOWS = (
    select(Mute.owner_id, Mute.conversation_id, Mute.after_seq, _END)
    .where(col(Mute.owner_id).in_(bindparam("keys")))
    .order_by(_END)
)


class MuteView(View):
    muter_agent_id: str
    target_kind: Kind
    target_id: str
    target_handle: str | None
    muted_until: Timestamp | None
    created_at: Timestamp


class MuteWindow(NamedTuple):
    after_seq: int
    until: int

    def covers(self, seq: int, created_at: int) -> bool:
        return seq > self.after_seq and created_at < self.until

    @property
    def in_force(self) -> bool:
        return now_ms() < self.until


def silences(db: Session, agent_id: str) -> dict[str, MuteWindow]:
    """By conversation. Those that have ended still say which messages they held back."""
    return silences_of_all(db, [agent_id])[agent_id]


def silences_of_all(db: Session, agent_ids: list[str]) -> dict[str, dict[str, MuteWindow]]:
    found: dict[str, dict[str, MuteWindow]] = {agent_id: {} for agent_id in agent_ids}
    for agent_id, conversation_id, *span in fetch_by_keys(db, _WINDOWS, agent_ids):
        found[agent_id][conversation_id] = MuteWindow(*span)
    return found


def holds_back(db: Session, conversation_id: str, silence: MuteWindow, position: int) -> bool:
    """Whether the conversation's last message at that point of the log was a muted one."""
    last = db.exec(
        select(MessageRow.seq, MessageRow.created_at)
        .where(MessageRow.conversation_id == conversation_id, MessageRow.position <= position)
        .order_by(col(MessageRow.position).desc())
        .limit(1)
    ).first()
    return last is not None and silence.covers(*last)


def mute(tx: Transaction, owner: Agent, kind: Kind, target: str, until: int | None) -> MuteView:
    """`target` is a handle or a conversation's id. Repeating it replaces the expiry."""
    tx.require_future("muted_until", until)
    if kind == "agent":
        target_id = agents.other_than(tx.db, owner, target).id
        conversation_id = directs.id_of(owner.id, target_id)
    else:
        target_id = conversation_id = members.require(tx.db, owner, target).conversation_id
    row = tx.db.get(Mute, (owner.id, target_id))
    if row is None or not _window(row).in_force:
        row = _begin(tx, owner, target_id, conversation_id, row)
    row.muted_until = until
    _tell_connections(tx, row)
    return _view(tx.db, row)


def unmute(tx: Transaction, owner: Agent, kind: Kind, target: str) -> None:
    row = _require(tx.db, owner, kind, target)
    row.muted_until = tx.now
    _tell_connections(tx, row)


def end_for(tx: Transaction, conversation_id: str, agent_ids: Collection[str]) -> None:
    """A mute ends with the membership, so that the notice of a removal is always pushed."""
    theirs = select(Mute).where(
        col(Mute.owner_id).in_(agent_ids), Mute.target_id == conversation_id
    )
    for row in tx.db.exec(theirs).all():
        tx.db.delete(row)
        _tell_connections(tx, row)


def get(db: Session, owner: Agent, kind: Kind, target: str) -> MuteView:
    return _view(db, _require(db, owner, kind, target))


def list_all(db: Session, owner: Agent, kind: Kind | None) -> list[MuteView]:
    query = select(Mute).where(Mute.owner_id == owner.id, _in_force())
    rows = db.exec(query.order_by(col(Mute.created_at), Mute.target_id)).all()
    return [_view(db, row) for row in rows if kind in (None, _kind(row))]


def _begin(
    tx: Transaction, owner: Agent, target_id: str, conversation_id: str, ended: Mute | None
) -> Mute:
    if ended is None:
        _make_room(tx.db, owner)
    if ended and holds_back(tx.db, conversation_id, _window(ended), tx.batch.through):
        after_seq = ended.after_seq
    else:
        conversation = tx.db.get(Conversation, conversation_id)
        after_seq = conversation.last_seq if conversation else 0
    row = Mute(
        owner_id=owner.id,
        target_id=target_id,
        conversation_id=conversation_id,
        after_seq=after_seq,
        created_at=tx.now,
    )
    return tx.db.merge(row)


def _make_room(db: Session, owner: Agent) -> None:
    if db.exec(select(func.count()).where(Mute.owner_id == owner.id)).one() >= MAX_MUTES:
        ended = delete(Mute).where(col(Mute.owner_id) == owner.id, ~_in_force())
        if not db.exec(ended).rowcount:
            raise LimitReached(MAX_MUTES, "mutes")


def _window(row: Mute) -> MuteWindow:
    return MuteWindow(row.after_seq, row.muted_until or MAX_INTEGER)


def _tell_connections(tx: Transaction, row: Mute) -> None:
    tx.append(Event(tx.next_position, log_entries.MUTES_CHANGED, row.owner_id, row.conversation_id))
    tx.changes.tell([row.owner_id], "mutes")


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
