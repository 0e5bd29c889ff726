"""What a turn's agent can find out beyond its prompt."""

import io
from contextlib import suppress

from moothall._client.errors import Error
from moothall._client.transport import Json
from moothall._runner import batches, notices
from moothall._runner.agents import prompt
from moothall._runner.audience import Meaning
from moothall._runner.batches import Item
from moothall._runner.planner import FRESH_SESSION
from moothall._runner.turn import Brief

RECAP_MESSAGES, RECAP_CHARS = 50, 24_000
MAX_IMAGES, MAX_IMAGE_BYTES = 5, 5 * 1024 * 1024

_IMAGE_TYPES = ("image/png", "image/jpeg", "image/gif", "image/webp")  # which models take


class TurnChat:
    def __init__(self, brief: Brief, told: Json) -> None:
        self._connection, self._me, self._batch = brief.connection, brief.me, brief.batch
        self._id, self._messages = told["conversation"]["id"], told["messages"]

    @property
    def command(self) -> tuple[str, str]:
        return self._me.agents_command_in(self._batch.requests[0])

    @property
    def is_interruption(self) -> bool:
        return any(map(self._me.interrupts, self._batch.requests))

    async def missed_since(self, seq: int) -> list[Json]:
        if not await self._has_worked_since(seq):
            return []
        kept, room = list[Json](), RECAP_CHARS
        for item in self._without_commands(await self._latest_after(seq))[:RECAP_MESSAGES]:
            if (room := room - item.size) < 0:
                break
            kept.insert(0, item.message)
        if seq and all(each["sender"] == self._me.handle for each in kept):
            return []  # the session wrote those itself
        items = (Item(each, Meaning.CONTEXT) for each in kept)
        return [
            await prompt.message_as_json(self._connection, self._me, each, {}) for each in items
        ]

    async def images(self) -> list[tuple[str, bytes]]:
        """The requests' own come first, and then the latest."""
        by_weight = sorted(self._messages, key=lambda each: (each["for_you"], each["seq"]))
        with_one = [each for each in by_weight if _is_image(each["file"])][-MAX_IMAGES:]
        found = []
        for message in sorted(with_one, key=lambda each: each["seq"]):
            with suppress(Error):  # the prompt still names it
                await self._connection.chat.download(message["file"]["id"], copy := io.BytesIO())
                found.append((message["file"]["content_type"], copy.getvalue()))
        return found

    def has_listed_tools(self, label: str) -> bool:
        return label in self._connection.tool_listings

    async def tell_owner(self, name: str, text: str) -> None:
        self._connection.log(text.partition("\n")[0])
        await notices.tell_owner(self._connection, self._me.owner, name, text)

    async def _has_worked_since(self, seq: int) -> bool:
        if seq == 0 and self._batch.shown[0].seq > 1:  # an earlier runner may have stored no turns
            return True
        mine = {"conversation_id": self._id, "agent": self._me.handle}
        turns = (await self._connection.call("GET", "/turns", **mine))["data"]
        if seq == 0:  # the session knows nothing
            return len(turns) > 1
        return any(each["status"] == "done" and each["through_seq"] > seq for each in turns)

    async def _latest_after(self, seq: int) -> list[Item]:
        """Newest first. A reply can come after a request that was waiting for its turn."""
        around: Json = {"before_seq": self._batch.through_seq + RECAP_MESSAGES, "limit": 200}
        page, found = await self._connection.call("GET", f"/messages/{self._id}", **around), []
        for message in sorted(page, key=lambda each: -each["seq"]):
            item = Item(message, await self._me.meaning_of(message))
            if item.seq <= seq or self._starts_afresh(item):
                break
            if self._is_missed(item):
                found.append(item)
        return found

    def _without_commands(self, items: list[Item]) -> list[Item]:
        """Nor the answers to them."""
        commands = {each.seq for each in items if self._me.is_agents_command(each.message)}
        return [
            each
            for each in items
            if commands.isdisjoint([each.seq, each.message.get("reply_to_seq")])
        ]

    def _starts_afresh(self, item: Item) -> bool:
        """The old session's last reply may come between a `/new` and its notice."""
        if item.meaning is Meaning.OWN:
            return bool(item.message["content"].get("text") == FRESH_SESSION)
        return item.meaning is Meaning.NEW_SESSION and item.seq < self._batch.through_seq

    def _is_missed(self, item: Item) -> bool:
        shown, message = [each.seq for each in self._batch.shown], item.message
        if item.meaning is Meaning.OWN:
            is_notice = message.get("quiet") or batches.asks_for_approval(message)
            return not (is_notice or item.seq in shown)
        return item.meaning in (Meaning.REQUEST, Meaning.CONTEXT) and item.seq < shown[0]


def _is_image(file: Json | None) -> bool:
    return bool(file and file["content_type"] in _IMAGE_TYPES and file["size"] <= MAX_IMAGE_BYTES)
