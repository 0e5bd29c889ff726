"""Showing a reply as it grows."""

import asyncio
from contextlib import suppress

from moothall._runner.connection import Connection

DRAFT_SECONDS = 0.1
REPEAT_SECONDS = 5  # no draft is stored, so one who has just come would not see a quiet one
MAX_DRAFT_CHARS = 32_000


class Draft:
    def __init__(self, connection: Connection, conversation_id: str, reply_id: str) -> None:
        self._connection = connection
        self._names = {"conversation_id": conversation_id, "client_msg_id": reply_id}
        self._text = self._sent = ""
        self._has_grown = asyncio.Event()

    def show(self, text: str) -> None:
        self._text = text[:MAX_DRAFT_CHARS]
        self._has_grown.set()

    async def keep_showing(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(REPEAT_SECONDS if self._sent else None):
                    await self._has_grown.wait()
            is_repeat = not self._has_grown.is_set()
            self._has_grown.clear()
            await self._send(self._text, again=is_repeat)
            await asyncio.sleep(DRAFT_SECONDS)

    async def withdraw(self) -> None:
        await self._send("")

    async def _send(self, text: str, *, again: bool = False) -> None:
        if again or text != self._sent:
            self._sent, whole = text, text.encode(errors="replace").decode()
            await self._connection.send("message.draft", payload=self._names | {"text": whole})
