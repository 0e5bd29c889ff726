"""What one connection holds back for its agent's mutes.

The published clients drop a message whose seq is below one that they have had. So what was held
back has to go out ahead of its conversation's first message that is not muted.
"""

from store.conversations.join_point import Delivery, Seat
from store.inbox.connection_start import ConnectionSnapshot
from store.journal.log_entries import Message


class Muting:
    __slots__ = ("_agent_id", "held", "silences", "waiting")

    def __init__(self, opening: ConnectionSnapshot) -> None:
        self._agent_id = opening.agent_id
        self.silences = opening.silences
        self.held = opening.held  # by conversation, the first seq held back
        self.waiting: Message | None = None  # for what was held back in its conversation

    def filter(self, deliveries: list[Delivery]) -> list[Delivery]:
        """What to push now. It stops short at a message that has to wait."""
        if not self.silences and not self.held:
            return deliveries
        passed = []
        for delivery in deliveries:
            entry = delivery[0]
            if isinstance(entry, Message) and self._holds(entry):
                self.held.setdefault(entry.conversation_id, entry.seq)
            elif isinstance(entry, Message) and entry.conversation_id in self.held:
                self.waiting = entry
                break
            else:
                passed.append(delivery)
        return passed

    def concerns(self, conversation_id: str) -> bool:
        return conversation_id in self.silences or conversation_id in self.held

    def silences_now(self, seat: Seat) -> bool:
        mute = self.silences.get(seat.conversation_id)
        return mute is not None and mute.in_force

    def _holds(self, message: Message) -> bool:
        mute = self.silences.get(message.conversation_id)
        if mute is None or not mute.covers(message.seq, message.created_at):
            return False
        # One's own message is not owed, so unless it lies among owed ones it would leave a hole.
        return message.sender_id != self._agent_id or message.conversation_id in self.held
