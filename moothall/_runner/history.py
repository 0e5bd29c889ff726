"""Reading one conversation for a turn.

The WebSocket says what is owed. The words come from the history, so edits and retractions show.
"""

import asyncio
from dataclasses import dataclass

from moothall._client.transport import Json
from moothall._runner import batches
from moothall._runner.audience import Audience, Meaning
from moothall._runner.batches import MAX_CONTEXT, Batch, Item
from moothall._runner.connection import Connection

PAGE = 3 * MAX_CONTEXT
LOOK_BACK = 10  # messages before those that are owed, among which the last reply may be
MAX_QUOTED = 10  # earlier messages that one turn's requests reply to

_LATEST = 100  # messages, among which an agent's own copy of its reply is looked for


@dataclass
class Reading:
    items: list[Item]  # the first of the messages that are owed
    has_more: bool
    last_reply: Json | None
    group: Json | None

    @property
    def is_paused(self) -> bool:
        return bool(self.group and (self.group["pause_reason"] or self.group["archived_at"]))


class History:
    def __init__(self, conversation_id: str, connection: Connection, me: Audience) -> None:
        self.name = "direct"
        # Runners from before turns were stored noted in each reply how far it answered.
        self.marked_through = self._scanned_through = 0
        self._id, self._call, self._me = conversation_id, connection.call, me

    async def read(self, first_owed: int) -> Reading:
        """Who owns whom is looked up anew, so a change holds from the next message."""
        page, group, _ = await asyncio.gather(
            self.after(first_owed - 1 - LOOK_BACK), self._group(), self._me.refresh()
        )
        self.name = group["name"] if group else self.name
        meanings = [
            await self._me.meaning_of(each) if each["seq"] >= first_owed else Meaning.NOTHING
            for each in page
        ]
        items = [each for each in batches.itemize(page, meanings) if each.seq >= first_owed]
        await self._scan_for_marks(page)
        own = [each for each in reversed(page) if each["sender"] == self._me.handle]
        last_reply = next((each for each in own if (batches.mark_of(each) or (0,))[0]), None)
        return Reading(items, len(page) == PAGE, last_reply, group)

    async def after(self, seq: int, limit: int = PAGE) -> list[Json]:
        path = f"/messages/{self._id}"
        page: list[Json] = await self._call("GET", path, after_seq=max(seq, 0), limit=limit)
        return page

    async def quoted_by(self, batch: Batch) -> dict[int, Json]:
        """What its requests reply to, if that is not in the batch and its sender is heard."""
        wanted = {each["reply_to_seq"] for each in batch.requests if "reply_to_seq" in each}
        seqs = sorted(wanted - {each.seq for each in batch.shown})[-MAX_QUOTED:]
        pages = await asyncio.gather(*(self.after(seq - 1, 1) for seq in seqs))
        found = [each for page in pages for each in page]
        heard = (Meaning.OWN, Meaning.CONTEXT, Meaning.REQUEST)
        return {
            each["seq"]: each
            for each in found
            if each["seq"] in seqs and await self._me.meaning_of(each) in heard
        }

    async def has_changed(self, batch: Batch) -> bool:
        """Whether a request has been edited since it was read, or anything retracted."""
        read = {each.seq: each for each in batch.shown if each.meaning is not Meaning.OWN}
        for now in await self.after(min(read) - 1, len(batch.items)):
            then = read.get(now["seq"])
            matters = then and ("retracted_at" in now or then.meaning is Meaning.REQUEST)
            if then and matters and now["content"] != then.message["content"]:
                return True
        return False

    async def has_said(self, text: str, after_seq: int) -> bool:
        """Whether the agent has sent these very words by itself, as with a tool."""
        latest = await self._call("GET", f"/messages/{self._id}", limit=_LATEST)
        return any(
            each["sender"] == self._me.handle
            and each["seq"] > after_seq
            and not batches.mark_of(each)
            and each["content"].get("text", "").split() == text.split()
            for each in latest
        )

    async def _scan_for_marks(self, page: list[Json]) -> None:
        """To the conversation's end, but no stretch of it twice."""
        while True:
            for each in page:
                if each["sender"] == self._me.handle and "turn_id" not in each:
                    through_seq, _ = batches.mark_of(each) or (0, 0)
                    self.marked_through = max(self.marked_through, min(through_seq, each["seq"]))
                self._scanned_through = max(self._scanned_through, each["seq"])
            if len(page) < PAGE:
                return
            page = await self.after(self._scanned_through)

    async def _group(self) -> Json | None:
        is_group = self._id.startswith("grp_")
        return await self._call("GET", f"/groups/{self._id}") if is_group else None
