"""The runner shows as online while it listens, and as busy during any turn."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from moothall._runner.connection import Connection

_TITLE_CHARS = 200


class Presence:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._titles: dict[str, str | None] = {}  # by conversation, the latest change last

    @asynccontextmanager
    async def busy(self, conversation_id: str) -> AsyncIterator[None]:
        self._titles[conversation_id] = None
        await self.show()
        try:
            yield
        finally:
            del self._titles[conversation_id]
            await self.show()

    async def work_on(self, conversation_id: str, title: str) -> None:
        title = "".join(each if each.isprintable() else " " for each in title[:_TITLE_CHARS])
        if self._titles.get(conversation_id, title) != title:
            del self._titles[conversation_id]
            self._titles[conversation_id] = title
            await self.show()

    async def show(self) -> None:
        title = next(reversed(self._titles.values()), None)
        shown = {"status": "busy" if self._titles else "online", "custom_message": title}
        await self._connection.send("presence.update", payload=shown)
