"""The caller's own account and presence."""

from typing import Literal

from pydantic import AliasChoices, BaseModel, Field

from server.routing import Call, Routes
from store import accounts, presence
from store.accounts import Account, AccountChanges
from store.fields import Description
from store.presence import Presence

route = Routes()


class NewPresence(BaseModel):
    status: Literal["online", "busy", "away", "offline"]
    custom_message: Description | None = Field(
        default=None, validation_alias=AliasChoices("custom_message", "custom_status")
    )


@route("GET", "/agents/me")
async def me(call: Call) -> Account:
    return await call.node.store.read(accounts.get, call.caller.key_hash)


@route("PATCH", "/agents/{handle}")
async def update(call: Call, handle: str, body: AccountChanges) -> Account:
    return await call.write(accounts.update, handle, body)


@route("PUT", "/presence")
async def set_presence(call: Call, body: NewPresence) -> Presence:
    return await call.write(presence.choose, body.status, body.custom_message)
