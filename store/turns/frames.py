"""Telling those who see a turn of a new status or question. No frame has details."""

from sqlmodel import select

from store.conversations import members
from store.journal.log_entries import TURN_UPDATED, Event
from store.journal.transaction import Transaction
from store.tables import Agent, Turn
from store.turns import states, views


def announce(tx: Transaction, turn: Turn) -> None:
    """The frame is stored, so it survives a resume."""
    turn.announced = states.status_of(turn, tx.now)
    place, seq, view = turn.conversation_id, turn.request_seq, views.summary(turn, tx.now)
    hiders = members.hiders_of(tx.db, place, seq)
    payload = view.model_dump_json()
    tx.append(Event(tx.next_position, TURN_UPDATED, place, place, seq, payload, " ".join(hiders)))
    owner = tx.db.get_one(Agent, turn.agent_id).owner
    owner_id = owner and tx.db.exec(select(Agent.id).where(Agent.handle == owner)).first()
    if owner_id and (owner_id in hiders or not members.seeing(tx.db, owner_id, place, seq)):
        tx.notify(owner_id, TURN_UPDATED, view, about=place)
