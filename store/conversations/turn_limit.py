"""Stopping agents in a group: by a pause, or after too many of their messages in a row.

The statement that stores a send keeps the count, so the limit holds across nodes and races.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from store import jsontext
from store.errors import AgentsPaused
from store.journal.log_entries import PAUSE_CHANGED, Event
from store.journal.transaction import Transaction
from store.tables import Conversation, Group

Reason = Literal["paused", "turn_limit"]
PAUSED: Reason = "paused"
TURN_LIMIT: Reason = "turn_limit"


def reason(group: Group, conversation: Conversation) -> Reason | None:
    """Why agents cannot send just now."""
    limit = group.max_agent_turns
    if group.agents_paused:
        return PAUSED
    return TURN_LIMIT if limit is not None and conversation.agent_turns >= limit else None


def require_may_speak(is_human: bool, why_not: Reason | None) -> None:
    if why_not and not is_human:
        raise AgentsPaused(why_not)


def reset(tx: Transaction, conversation_id: str) -> None:
    """For something that a person does which counts like a message of theirs."""
    if group := tx.db.get(Group, conversation_id):
        conversation = tx.db.get_one(Conversation, conversation_id)
        with announcing(tx, group, conversation):
            conversation.agent_turns = 0


@contextmanager
def announcing(tx: Transaction, group: Group, conversation: Conversation) -> Iterator[None]:
    """Tells the members if the changes inside stop the agents, or let them go on."""
    before = reason(group, conversation)
    yield
    if group.max_agent_turns is None:
        conversation.agent_turns = 0
    if (now := reason(group, conversation)) != before:
        seq, payload = conversation.last_seq, notice(group.id, now)
        tx.append(Event(tx.next_position, PAUSE_CHANGED, group.id, group.id, seq, payload))


def notice(group_id: str, why: Reason | None) -> str:
    """The payload of the frame that tells the members."""
    return jsontext.dumps({"group_id": group_id, "conversation_id": group_id, "pause_reason": why})
