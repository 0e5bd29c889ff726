"""How a turn ends: its agent finishes it, a person stops it, or it loses its place."""

from collections.abc import Callable, Collection

from sqlalchemy import bindparam
from sqlmodel import col, select, update

from store.conversations import directs, members, permissions
from store.conversations.compose import Body
from store.conversations.visibility import Condition
from store.db import prepared
from store.errors import Invalid, Refusal
from store.inbox import acks
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.tables import Agent, Turn, TurnStep
from store.turns import access, cutting, frames, states, tally, usage, views
from store.turns.fields import Ending
from store.turns.states import IS_LIVE, LIVE, EndReason
from store.turns.views import TurnView

MAX_ERROR_CHARS = 4000

_ANY_LIVE = (
    select(Turn.id).where(IS_LIVE, Turn.conversation_id == bindparam("conversation")).limit(1)
)

# The one send path, for the caller's key: to a group's id, or if the flag is set to a handle.
Post = Callable[[Transaction, str, bool, Body], Message]


def finish(
    tx: Transaction, agent: Agent, turn_id: str, ending: Ending, reply: Body | None, post: Post
) -> TurnView | Refusal:
    """A refusal is returned, and not raised, where the turn's end has to be stored with it."""
    turn = _own(tx, agent, turn_id)
    error = ending.error and cutting.shortened(ending.error, MAX_ERROR_CHARS).replace(
        "\0", "\ufffd"
    )
    if turn.status == LIVE and not access.request_exists(tx.db, turn):
        end(tx, turn, "stopped", "request_expired")
        return states.ended(turn)
    if turn.status == LIVE:
        if reply and ending.status == "superseded":
            raise Invalid("reply", "cannot be given when a turn is handed back")
        reply_seq = _post_reply(tx, turn, reply, post).seq if reply else None
        turn.reply_seq, turn.error = reply_seq, error
        usage.note(turn, ending.usage)
        end(tx, turn, ending.status, "finished", acknowledge=ending.status != "superseded")
    elif (turn.end_reason, turn.status) != ("finished", ending.status):
        raise states.ended(turn)
    return views.summary(turn, tx.now).model_copy(update={"error": error})


def stop(tx: Transaction, person: Agent, turn_id: str) -> TurnView:
    turn = access.visible(tx.db, person, turn_id, lock=True)
    is_asker = person.is_human and person.handle == turn.asker
    permissions.refuse_if(not (is_asker or access.may_decide(tx.db, person, turn)), "stop_turn")
    if turn.status == LIVE:
        turn.stopped_by = person.handle
        end(tx, turn, "stopped", "stop_requested", acknowledge=True)
    elif turn.status != "stopped":
        raise states.ended(turn)
    return views.summary(turn, tx.now)


def dismiss(tx: Transaction, person: Agent, turn_id: str) -> None:
    """The owner has taken note of a failure."""
    turn = access.visible(tx.db, person, turn_id)
    permissions.refuse_if(not access.is_owner(tx.db, person, turn), "dismiss_turn")
    if turn.status != "failed":
        raise Invalid("id", "must be that of a turn that has failed")
    turn.dismissed_at = turn.dismissed_at or tx.now
    tx.changes.tell([person.id], "failures")


def stop_in(
    tx: Transaction, conversation_id: str, why: EndReason, agent_ids: Collection[str] | None = None
) -> None:
    """Those of some agents, or of all. What they had been asked stays owed, as far as it can."""
    theirs = [] if agent_ids is None else [col(Turn.agent_id).in_(agent_ids)]
    _stop_where(tx, conversation_id, why, *theirs)


def stop_on_retraction(tx: Transaction, conversation_id: str, seq: int) -> None:
    _stop_where(tx, conversation_id, "request_retracted", col(Turn.request_seq) == seq)


def _stop_where(tx: Transaction, conversation_id: str, why: EndReason, *which: Condition) -> None:
    """There is seldom any, and removing a hundred members asks a hundred times."""
    if prepared.execute(tx.db, _ANY_LIVE, {"conversation": conversation_id}).fetchall():
        for turn in locked(tx, IS_LIVE, col(Turn.conversation_id) == conversation_id, *which):
            end(tx, turn, "stopped", why)


def locked(tx: Transaction, *conditions: Condition) -> list[Turn]:
    """Steps are written without the log's lock, so a change to a turn has to lock its row."""
    query = select(Turn).where(*conditions).with_for_update()
    return list(tx.db.exec(query.execution_options(populate_existing=True)))


def end(
    tx: Transaction, turn: Turn, status: str, why: EndReason, *, acknowledge: bool = False
) -> None:
    if turn.waiting_count:
        waiting = col(TurnStep.turn_id) == turn.id, col(TurnStep.status) == "waiting"
        turn.revision += 1
        tx.db.exec(update(TurnStep).where(*waiting).values(status="denied", revision=turn.revision))
    tally.note(tx.db, turn)
    turn.status, turn.end_reason, turn.ended_at, turn.waiting_count = status, why, tx.now, 0
    usage.add_to_today(tx, turn)
    frames.announce(tx, turn)
    if acknowledge:
        acknowledge_read(tx, turn, turn.through_seq)


def acknowledge_read(tx: Transaction, turn: Turn, through_seq: int) -> None:
    if membership := members.current(tx.db, turn.agent_id, turn.conversation_id):
        acks.record_range(tx, membership, range(turn.from_seq, through_seq + 1))


def _own(tx: Transaction, agent: Agent, turn_id: str) -> Turn:
    """The holder learns that its turn has ended even if it can no longer see the request."""
    for turn in locked(tx, col(Turn.id) == turn_id, col(Turn.agent_id) == agent.id):
        return turn
    access.visible(tx.db, agent, turn_id)
    raise permissions.refusal("own_turn")


def _post_reply(tx: Transaction, turn: Turn, reply: Body, post: Post) -> Message:
    """Its `client_msg_id` is the turn's id, so a draft can name it beforehand."""
    reply.client_msg_id = reply.turn_id = turn.id
    if not directs.is_direct(turn.conversation_id):
        return post(tx, turn.conversation_id, False, reply)
    other_id = directs.other_party(tx.db, turn.conversation_id, turn.agent_id)
    return post(tx, tx.db.get_one(Agent, other_id).handle, True, reply)
