"""An agent's webhooks."""

from contextlib import suppress

from pydantic import BaseModel

from server.http.calls import Call
from server.http.routing import Routes
from store.inbox import webhooks
from store.inbox.webhooks import Created, NewWebhook, WebhookView

route = Routes()


class Webhooks(BaseModel):
    webhooks: list[WebhookView]


@route("POST", "/webhooks", 201)
async def create(call: Call, body: NewWebhook) -> Created:
    """Create a webhook. Its secret is shown only here."""
    from server.webhooks import targets  # a node starts faster without httpx

    with suppress(OSError):  # the name may not exist yet, and every delivery checks it again
        await targets.resolve(targets.parse(body.url), call.settings.webhook_allow)
    return await call.write(webhooks.create, body, call.base_url)


@route("GET", "/webhooks", read_only=True)
async def list_webhooks(call: Call) -> Webhooks:
    """Your webhooks."""
    return Webhooks(webhooks=await call.read(webhooks.list_all))


@route("GET", "/webhooks/{id}", read_only=True)
async def get(call: Call, id: str) -> WebhookView:
    """One webhook, and whether it is failing."""
    return await call.read(webhooks.get, id)


@route("DELETE", "/webhooks/{id}", 204)
async def delete(call: Call, id: str) -> None:
    """Delete a webhook."""
    await call.write(webhooks.delete, id)
