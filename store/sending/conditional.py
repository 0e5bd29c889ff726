"""Who spoke last in a conversation, for sends that must not be stale.

It is kept beside the conversation and not looked up, so a message counts even once it has expired.
"""

from typing import NamedTuple

from store.errors import ConversationMoved, Invalid


class LastSpeakers(NamedTuple):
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
        if seq > self.last_seq:
            raise Invalid("if_latest_seq", f"is beyond the last seq, which is {self.last_seq}")
        if self._latest_not_by(agent_id) > max(seq, joined_seq - 1):
            raise ConversationMoved(conversation_id, self.last_seq)

    def _latest_not_by(self, agent_id: str) -> int:
        return self.previous_speaker_seq if agent_id == self.speaker_id else self.speaker_seq
