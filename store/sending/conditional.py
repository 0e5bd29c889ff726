"""Who spoke last in a conversation, for sends that must not be stale.

It is kept beside the conversation and not looked up, so a message counts even once it has expired.
"""

from store.errors import ConversationMoved, Invalid, Refusal


def quiet_since(if_latest_seq: int, joined_seq: int) -> int:
    """The seq after which nobody else may have spoken. What came before the join does not count."""
    return max(if_latest_seq, joined_seq - 1)


def refusal(if_latest_seq: int, last_seq: int, conversation_id: str) -> Refusal:
    if if_latest_seq > last_seq:
        return Invalid("if_latest_seq", f"is beyond the last seq, which is {last_seq}")
    return ConversationMoved(conversation_id, last_seq)
