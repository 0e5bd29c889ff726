"""Stopping agents in a group: by a pause, or after too many of their messages in a row.

The statement that stores a send keeps the count, so the limit holds across nodes and races.
"""

from typing import Literal

from store import jsontext
from store.errors import AgentsPaused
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


def notice(group_id: str, why: Reason | None) -> str:
    """The payload of the frame that tells the members."""
    return jsontext.dumps({"group_id": group_id, "conversation_id": group_id, "pause_reason": why})
