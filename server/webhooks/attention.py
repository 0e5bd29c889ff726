"""Telling a person of what needs them: through a webhook, or as a push message."""

from email.utils import parseaddr

from pydantic_core import to_json

from fanout.node import Node
from server.settings import Settings
from server.webhooks.posting import Failed, Poster
from store.attention import notices
from store.inbox.webhooks import ATTENTION
from store.journal.log_entries import Entry
from store.tables import Webhook


class Notifier:
    def __init__(self, node: Node, settings: Settings, webhook: Webhook, poster: Poster) -> None:
        self._node, self._settings, self._webhook, self._poster = node, settings, webhook, poster
        self._console = (settings.public_url or webhook.console_url or "").rstrip("/")

    async def tell(self, entry: Entry) -> bool:
        """Whether there was anything to tell."""
        store, webhook = self._node.store, self._webhook
        notice = await store.read(notices.about, webhook.agent_id, entry)
        if notice is None:
            return False
        fields = notice.model_dump(exclude_none=True) | {"url": f"{self._console}/#{notice.view}"}
        data = to_json(fields | {"text": ""} if webhook.hides_text else fields)
        # Not the cursor itself, which the same entry has as an event of its own.
        name = f"{ATTENTION}_{store.cursors.format(entry.position)}"
        await (
            self._push(data, name) if webhook.key_hash else self._poster.post(ATTENTION, data, name)
        )
        return True

    async def _push(self, data: bytes, name: str) -> None:
        from server.webhooks import push  # most servers never need its libraries

        # A push service wants a way to reach whoever runs this server.
        is_public = self._console.startswith("https://")
        contact = self._console if is_public else f"mailto:{parseaddr(self._settings.mail_from)[1]}"
        pusher = push.Pusher(
            self._webhook, self._poster, await push.signer(self._node.store), contact
        )
        try:
            await pusher.push(data, name)
        except Failed as failure:
            failure.is_final = failure.status in push.GONE
            if not push.is_refused_for_good(failure):
                raise
