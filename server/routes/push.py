"""Web Push, for a browser with no tab open."""

from contextlib import suppress

from pydantic import BaseModel, Field

from server.http.calls import Call
from server.http.routing import Routes
from store.fields import WebUrl
from store.inbox import push_subscriptions
from store.inbox.push_subscriptions import Subscriber, SubscriptionView

route = Routes()


class PushKey(BaseModel):
    public_key: str = Field(description="A browser's `applicationServerKey`, in base64url.")


class DeviceKeys(BaseModel):
    p256dh: str = Field(pattern=r"^[A-Za-z0-9_+/-]{1,100}={0,2}$")
    auth: str = Field(pattern=r"^[A-Za-z0-9_+/-]{1,100}={0,2}$")


class NewSubscription(BaseModel):
    endpoint: WebUrl
    keys: DeviceKeys
    show_text: bool = Field(default=True, description="Otherwise it says only who, and where.")


class Subscriptions(BaseModel):
    data: list[SubscriptionView]


@route("GET", "/push/key", read_only=True)
async def key(call: Call) -> PushKey:
    """The key with which this server signs its push messages."""
    from server.webhooks import push  # a node starts faster without its libraries

    return PushKey(public_key=push.public_key(await push.signer(call.node.store)))


@route("POST", "/push/subscriptions", 201)
async def subscribe(call: Call, body: NewSubscription) -> SubscriptionView:
    """Have what needs you pushed to a browser, for as long as this key works. For people."""
    from server.webhooks import push, targets

    push.check(body.endpoint, body.keys.p256dh, body.keys.auth)
    with suppress(OSError):  # every push checks the name again
        await targets.resolve(targets.parse(body.endpoint), call.settings.webhook_allow, "endpoint")
    given = {"endpoint": body.endpoint, "show_text": body.show_text, **dict(body.keys)}
    new = Subscriber(**given, console_url=call.base_url)
    return await call.write(push_subscriptions.create, call.caller.key_hash, new)


@route("GET", "/push/subscriptions")
async def list_subscriptions(call: Call) -> Subscriptions:
    """Those that were made with this key, and whether they are failing."""
    return Subscriptions(data=await call.read(push_subscriptions.list_own, call.caller.key_hash))


@route("DELETE", "/push/subscriptions/{id}", 204)
async def unsubscribe(call: Call, id: str) -> None:
    """End a push subscription."""
    await call.write(push_subscriptions.remove, id)
