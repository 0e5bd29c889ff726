"""Presence used to show what an agent was working on, to anyone."""

from moothall._runner import presence


class Presence(presence.Presence):
    async def work_on(self, conversation_id: str, title: str) -> None:
        """A title can hold a secret, so it is no longer shown."""
