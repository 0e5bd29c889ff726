"""A released class. Today the statement of `store.journal.append` does its work."""

from typing import NamedTuple

from store.sending.conditional import quiet_since, refusal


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
