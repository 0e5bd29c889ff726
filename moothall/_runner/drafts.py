"""Showing a reply as it grows."""

import asyncio

from moothall._runner.connection import Connection

DRAFT_SECONDS = 0.1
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
        while await self._has_grown.wait():
            self._has_grown.clear()
            await self._send(self._text)
            await asyncio.sleep(DRAFT_SECONDS)

    async def withdraw(self) -> None:
        await self._send("")

    async def _send(self, text: str) -> None:
        if text != self._sent:
            self._sent, whole = text, text.encode(errors="replace").decode()
            await self._connection.send("message.draft", payload=self._names | {"text": whole})
