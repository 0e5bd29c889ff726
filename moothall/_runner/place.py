"""Reading one conversation for a turn, and posting in it."""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass

from moothall._client import transfers
from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches
from moothall._runner.batches import MAX_CONTEXT, Item
from moothall._runner.log import log
from moothall._runner.turns import Shared

PAGE = 3 * MAX_CONTEXT
LOOK_BACK = 10  # messages before those that are owed, among which the last reply may be
MAX_TEXT_BYTES = 250_000  # as JSON, which leaves room for the rest of a send

_PREVIEW_CHARS = 1000
_NOT_NOW = ("AGENTS_PAUSED", "GROUP_ARCHIVED")


@dataclass
class Reading:
    items: list[Item]  # the first of the messages that are owed
    has_more: bool
    last_reply: Json | None
    group: Json | None

    @property
    def is_paused(self) -> bool:
        return bool(self.group and (self.group["pause_reason"] or self.group["archived_at"]))


class Place:
    def __init__(self, conversation_id: str, shared: Shared) -> None:
        self.changed = asyncio.Event()  # whatever kept agents from posting may have ended
        self._id, self._shared, self._call = conversation_id, shared, shared.connection.call
        self._is_group = conversation_id.startswith("grp_")
        self._name = conversation_id

    async def read(self, first_owed: int) -> Reading:
        page, group = await asyncio.gather(self._history(first_owed - 1 - LOOK_BACK), self._group())
        self._name = group["name"] if group else self._name
        meanings = [await self._shared.meaning_of(message) for message in page]
        items = [each for each in batches.itemize(page, meanings) if each.seq >= first_owed]
        own = self._own(page) + (await self.own_after(page[-1]["seq"]) if len(page) == PAGE else [])
        last_reply = next(filter(batches.mark_of, reversed(own)), None)
        return Reading(items, len(page) == PAGE, last_reply, group)

    async def own_after(self, seq: int) -> list[Json]:
        """The agent's latest messages since that one."""
        own: list[Json] = []
        while True:
            page = await self._history(seq)
            own = (own + self._own(page))[-PAGE:]
            if len(page) < PAGE:
                return own
            seq = page[-1]["seq"]

    async def post(self, cause: Json, text: str, **fields: object) -> Json:
        """Keeps the message for as long as the group is paused."""
        address = self._address(cause)
        body = address | {"content": await self._content(text, address)} | fields
        while True:
            self.changed.clear()
            try:
                stored: Json = await self._call("POST", "/messages", body)
                return stored
            except Refused as refusal:
                if refusal.code in _NOT_NOW:
                    await self.wait_out_pause()
                elif refusal.details.get("field") == "reply_to_seq":  # the request has expired
                    body["reply_to_seq"] = None
                else:
                    raise

    async def wait_out_pause(self) -> None:
        log(f"[{self._name}] waiting: the group is paused, at its turn limit, or archived")
        await self.changed.wait()

    async def notify(self, cause: Json, through_seq: int, text: str) -> None:
        """For a notice that is not worth keeping through a pause."""
        body = {"client_msg_id": f"notice-{cause['id']}", "content": text, "quiet": True}
        body |= self._address(cause) | {"metadata": batches.mark(through_seq, 0)}
        with suppress(Refused):
            await self._call("POST", "/messages", body)

    async def _content(self, text: str, address: Json) -> Json:
        """A reply that is too long for a message goes as a file."""
        if len(json.dumps(text, ensure_ascii=False).encode()) <= MAX_TEXT_BYTES:
            return {"text": text}
        whole = text.encode()[: transfers.MAX_BYTES]
        try:
            file_id = await self._shared.connection.upload(whole, "reply.txt", address)
        except Refused as refusal:
            start = text[: MAX_TEXT_BYTES // 8]  # a character takes up to six bytes
            return {"text": f"{start}…\n\n(The rest could not be attached: {refusal})"}
        preview = f"{text[:_PREVIEW_CHARS]}…\n\n(The whole reply is attached.)"
        return {"text": preview, "attachment_id": file_id}

    async def _history(self, after_seq: int) -> list[Json]:
        path = f"/messages/{self._id}"
        page: list[Json] = await self._call("GET", path, after_seq=max(after_seq, 0), limit=PAGE)
        return page

    async def _group(self) -> Json | None:
        return await self._call("GET", f"/groups/{self._id}") if self._is_group else None

    def _own(self, page: list[Json]) -> list[Json]:
        return [each for each in page if each["sender"] == self._shared.me.handle]

    def _address(self, cause: Json) -> Json:
        return {"conversation_id": self._id} if self._is_group else {"to": cause["sender"]}
