"""Reading a conversation and posting in it, outside any stored turn."""

import asyncio
from contextlib import suppress

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches, notices, replies
from moothall._runner.attempt import PAUSED
from moothall._runner.history import LOOK_BACK, PAGE, History, Reading
from moothall._runner.replies import MAX_TEXT_BYTES, Reply
from server.compat.runner.turns import Shared

__all__ = ["LOOK_BACK", "MAX_TEXT_BYTES", "PAGE", "Place", "Reading"]


class Place(History):
    def __init__(self, conversation_id: str, shared: Shared) -> None:
        super().__init__(conversation_id, shared.connection, shared.me)
        self.changed, self._connection = asyncio.Event(), shared.connection

    async def own_after(self, seq: int) -> list[Json]:
        later = self._connection.chat.history(self._id, after_seq=seq)
        return [each.raw async for each in later if each.sender == self._me.handle][-PAGE:]

    async def post(self, cause: Json, text: str, **fields: object) -> Json:
        address = notices.address_of(cause)
        content = await replies.content_of(self._connection, Reply(text), address)
        while True:
            self.changed.clear()
            try:
                body = address | {"content": content} | fields
                return dict((await self._connection.chat._post_reply(body, patient=True)).raw)
            except Refused as refusal:
                if refusal.code not in ("AGENTS_PAUSED", "GROUP_ARCHIVED"):
                    raise
            await self.wait_out_pause()

    async def wait_out_pause(self) -> None:
        self._connection.log(f"[{self.name}] {PAUSED}")
        await self.changed.wait()

    async def notify(self, cause: Json, through_seq: int, text: str) -> None:
        body = {"client_msg_id": f"notice-{cause['id']}", "content": text, "quiet": True}
        body |= notices.address_of(cause) | {"metadata": batches.mark(through_seq, 0)}
        with suppress(Refused):
            await self._call("POST", "/messages", body)
