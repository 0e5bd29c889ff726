"""A bot shows as online while it listens, and as busy during any turn. Anyone can read that."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from moothall._runner.connection import Connection


class Presence:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._busy_in: set[str] = set()

    @asynccontextmanager
    async def busy(self, conversation_id: str) -> AsyncIterator[None]:
        self._busy_in.add(conversation_id)
        await self.show()
        try:
            yield
        finally:
            self._busy_in.discard(conversation_id)
            await self.show()

    async def show(self) -> None:
        shown = {"status": "busy" if self._busy_in else "online", "custom_message": None}
        await self._connection.send("presence.update", payload=shown)
