"""Takes one webhook through the log. An event is posted until it is taken, then the next."""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial

from fanout.node import Node
from fanout.waiters import wait_for_entry
from server.output import render
from server.settings import Settings
from server.webhooks.attention import Notifier
from server.webhooks.posting import Failed, Poster
from store.attention import notices
from store.conversations.join_point import Delivery
from store.ids import now_ms
from store.inbox import feed, webhooks
from store.inbox.feed import Page
from store.inbox.webhooks import Progress
from store.journal.log_entries import Entry
from store.tables import Webhook

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 300
MAX_RETRY_AFTER_SECONDS = 3600

logger = logging.getLogger("moothall.webhooks")

# However many workers one message wakes, other reads wait behind one of them at most.
_reading = asyncio.Semaphore(1)


class WebhookWorker:
    def __init__(
        self,
        node: Node,
        settings: Settings,
        webhook: Webhook,
        report: Callable[[Progress], None],
        save_now: Callable[[], None] = lambda: None,
    ) -> None:
        self._node = node
        self._settings = settings
        self._webhook = webhook
        self._report, self._save_now = report, save_now
        self._handle = ""
        self._could_be_seen = 0  # a position up to which its person has had time to look
        self._progress = Progress(webhook.position, webhook.failing_since, webhook.last_error)

    async def run(self) -> None:
        """Returns when the webhook is gone, paused or switched off."""
        webhook = self._webhook
        self._handle = await self._node.store.read(webhooks.handle_of, webhook)
        poster = Poster(webhook.url, webhook.secret, self._settings.webhook_allow)
        try:
            while self._progress.active and await self._post_next_page(poster):
                pass
        finally:
            await poster.close()

    async def _post_next_page(self, poster: Poster) -> bool:
        """A retry reads the page again, so it sends nothing that has since been taken away."""
        node, webhook = self._node, self._webhook
        async with _reading:
            read_at = node.shared.hub.position
            page = await node.store.read(webhooks.next_page, webhook.id, self._progress.position)
        if page is None:
            return False
        try:
            if not await self._post_all(poster, page, read_at):
                return True
        except Failed as failure:
            await self._back_off(failure)
            return True
        self._pass(page.through)
        if page.seats is not None:
            page.deliveries = []
            concerns = partial(webhooks.concerns, webhook, self._handle, page)
            hub = node.shared.hub
            self._pass(
                await wait_for_entry(hub, webhook.agent_id, page.seats, page.through, concerns)
            )
        return True

    async def _post_all(self, poster: Poster, page: Page, read_at: int) -> bool:
        """False if the rest of the page has to be read again."""
        hub, webhook = self._node.shared.hub, self._webhook
        fresh_until = time.monotonic() + feed.FRESH_SECONDS
        for delivery in page.deliveries:
            entry = delivery[0]
            if time.monotonic() > fresh_until or hub.corrected_since(
                entry.conversation_id, read_at
            ):
                return False
            may_tell = webhooks.may_need_attention(webhook, self._handle, page, entry)
            if may_tell and entry.position > self._could_be_seen and await self._is_open(entry):
                self._could_be_seen = max(hub.position, page.through)
                await asyncio.sleep(self._settings.attention_seconds)
                return False
            if webhooks.wants(webhook, page, entry):
                await self._post(poster, delivery)
            may_tell &= entry.position <= self._could_be_seen
            if may_tell and await Notifier(self._node, self._settings, webhook, poster).tell(entry):
                self._save_now()  # a person minds a repeat more than a program does
            self._advance(Progress(entry.position))
        return True

    async def _is_open(self, entry: Entry) -> bool:
        """What is settled already is not worth a wait, which would hold up what follows."""
        return bool(await self._node.store.read(notices.about, self._webhook.agent_id, entry))

    async def _post(self, poster: Poster, delivery: Delivery) -> None:
        cursors, entry = self._node.store.cursors, delivery[0]
        data = render.payload(cursors, delivery)
        await poster.post(render.frame_type(entry), data, cursors.format(entry.position))

    def _pass(self, position: int) -> None:
        if position > self._progress.position:
            self._advance(Progress(position))

    async def _back_off(self, failure: Failed) -> None:
        """Waiting as long as it has been failing doubles the wait, and survives a restart."""
        since = self._progress.failing_since or now_ms()
        failing_seconds = (now_ms() - since) / 1000
        active = failing_seconds < self._settings.webhook_give_up_seconds and not failure.is_final
        self._advance(Progress(self._progress.position, since, str(failure), active))
        if active:
            own = min(FIRST_RETRY_SECONDS + failing_seconds, LONGEST_RETRY_SECONDS)
            await asyncio.sleep(max(own, min(failure.retry_after_seconds, MAX_RETRY_AFTER_SECONDS)))
        else:
            logger.info("The webhook %s kept failing, and is switched off.", self._webhook.id)

    def _advance(self, progress: Progress) -> None:
        self._progress = progress
        self._report(progress)
