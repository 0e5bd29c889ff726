"""Who spoke last in a conversation, for sends that must not be stale.

It is kept beside the conversation and not looked up, so a message counts even once it has expired.
"""

from typing import NamedTuple

from store.errors import ConversationMoved, Invalid, Refusal


def quiet_since(if_latest_seq: int, joined_seq: int) -> int:
    """The seq after which nobody else may have spoken. What came before the join does not count."""
    return max(if_latest_seq, joined_seq - 1)


def refusal(if_latest_seq: int, last_seq: int, conversation_id: str) -> Refusal:
    if if_latest_seq > last_seq:
        return Invalid("if_latest_seq", f"is beyond the last seq, which is {last_seq}")
    return ConversationMoved(conversation_id, last_seq)


class LastSpeakers(NamedTuple):
    """The columns of a conversation that the statement of `store.journal.append` keeps."""

    last_seq: int = 0  # system messages count here alone
    speaker_id: str = ""
    speaker_seq: int = 0
    previous_speaker_seq: int = 0

    def after(self, agent_id: str) -> "LastSpeakers":
        """Once the agent has sent the next message."""
        return LastSpeakers(
            self.last_seq + 1, agent_id, self.last_seq + 1, self._latest_not_by(agent_id)
        )

    def require_quiet_since(
        self, seq: int, agent_id: str, joined_seq: int, conversation_id: str
    ) -> None:
        if seq > self.last_seq or self._latest_not_by(agent_id) > quiet_since(seq, joined_seq):
            raise refusal(seq, self.last_seq, conversation_id)

    def _latest_not_by(self, agent_id: str) -> int:
        return self.previous_speaker_seq if agent_id == self.speaker_id else self.speaker_seq
