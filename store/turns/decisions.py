"""Allowing or denying a step that waits. The first decision stands."""

from sqlmodel import select

from store.conversations import directs, permissions, turn_limit
from store.errors import AlreadyDecided, Invalid, NotFound, NotWaiting
from store.inbox import acks, read_marks
from store.journal import log_entries
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Turn, TurnStep
from store.turns import access, frames, states, views
from store.turns.fields import NewDecision
from store.turns.states import LIVE
from store.turns.views import StepView


def decide(
    tx: Transaction, caller: Agent, turn_id: str, step_id: str, new: NewDecision
) -> StepView:
    turn = access.visible(tx.db, caller, turn_id, lock=True)
    is_relayed = new.message_id is not None and caller.id == turn.agent_id
    permissions.refuse_if(not (is_relayed or access.may_decide(tx.db, caller, turn)), "decide")
    step = _waiting_step(tx, turn, step_id)
    person = caller
    if is_relayed and new.message_id:
        person = _take_answer(tx, caller, turn, step, new.message_id)
        step.message_id = new.message_id
    step.verdict, step.reason = new.verdict, new.reason
    step.decided_by, step.decided_at = person.handle, tx.now
    step.status = "denied" if new.verdict == "deny" else "running"
    turn.waiting_count -= 1
    step.revision = turn.revision = turn.revision + 1
    frames.announce(tx, turn)
    turn_limit.reset(tx, turn.conversation_id)
    return views.outline(step, with_reason=True)


def _waiting_step(tx: Transaction, turn: Turn, step_id: str) -> TurnStep:
    step = tx.db.get(TurnStep, (turn.id, step_id))
    if step is None:
        raise NotFound("This turn has no step with that id.")
    if step.verdict:
        raise AlreadyDecided(verdict=step.verdict, by=step.decided_by, message_id=step.message_id)
    if turn.status != LIVE:
        raise states.ended(turn)
    if step.status != "waiting":
        raise NotWaiting
    return step


def _take_answer(
    tx: Transaction, agent: Agent, turn: Turn, step: TurnStep, message_id: str
) -> Agent:
    """Returns its sender. The message is acknowledged, so that it never costs a turn."""
    message, membership = read_marks.find(tx.db, agent, message_id)
    person = tx.db.get_one(Agent, message.sender_id)
    may_decide = access.may_decide(tx.db, person, turn) and person.status == agents.ACTIVE
    is_typed = message.type != "system" and not log_entries.schedule_in(message.context)
    permissions.refuse_if(not (may_decide and is_typed), "decide")
    place = message.conversation_id
    if message.retracted_at or not (place == turn.conversation_id or directs.is_direct(place)):
        raise Invalid("message_id", "must be a message in the turn's conversation, or a direct one")
    if message.position <= (step.waited_after or 0):
        raise Invalid("message_id", "was written before the step began to wait")
    if tx.db.exec(select(TurnStep.id).where(TurnStep.message_id == message_id)).first():
        raise Invalid("message_id", "has decided another step already")
    acks.record_range(tx, membership, range(message.seq, message.seq + 1))
    return person
