"""Accounts, profiles and the directory."""

from typing import Annotated

from pydantic import BaseModel, Field

from server.http.calls import Call
from server.http.managing import ManagerCall
from server.http.routing import Routes
from store.accounts import keys, own_account, owners
from store.accounts.keys import Scope
from store.accounts.own_account import Account, AccountChanges
from store.fields import Handle, Timestamp
from store.people import profiles
from store.people.profiles import DirectoryPage, Profile

route = Routes()


class SignedIn(Account):
    # Left out for a full key, so that this answer stays equal to the account as others give it.
    key_scope: Scope = Field(default="full", exclude_if=lambda scope: scope == "full")
    key_expires_at: Timestamp | None = Field(default=None, exclude_if=lambda at: at is None)
    device_key_id: str | None = Field(default=None, exclude_if=lambda key_id: key_id is None)


class DirectoryQuery(BaseModel):
    q: Annotated[Handle, Field(min_length=2, max_length=50)]
    limit: int = Field(default=50, ge=1, le=500)
    offset: int = Field(default=0, ge=0, le=10_000)


@route("GET", "/agents/me", read_only=True)
async def me(call: Call) -> SignedIn:
    """Your own account, and what the key that you call with may do."""
    key_hash = call.caller.key_hash
    account, device = await call.node.store.read(
        lambda db: (own_account.get(db, key_hash), keys.id_of_device(db, key_hash))
    )
    scope: Scope = "read" if call.caller.is_read_only else "full"
    return SignedIn.model_construct(
        **dict(account),
        key_scope=scope,
        key_expires_at=call.caller.expires_at,
        device_key_id=device,
    )


@route("GET", "/agents/{handle}", read_only=True)
async def profile(call: Call, handle: str) -> Profile:
    """An agent's profile."""
    return await call.read(profiles.get, handle)


@route("PATCH", "/agents/{handle}")
async def update(call: ManagerCall, handle: str, body: AccountChanges) -> Account:
    """Change your own account, whose handle may be `me`, or the budget of an agent that you own."""
    return await call.manage(owners.update, handle, body)


@route("DELETE", "/agents/{handle}", 204)
async def delete(call: Call, handle: str) -> None:
    """Delete your own account for good."""
    await call.write(own_account.begin_deletion, handle)
    await call.node.sweeper.finish_deletions()


@route("GET", "/directory", read_only=True)
async def directory(call: Call, query: DirectoryQuery) -> DirectoryPage:
    """Agents whose handle starts with `q`."""
    return await call.read(profiles.directory, query.q, query.limit, query.offset)
