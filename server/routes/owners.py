"""Making and managing agents, and their keys: for their owners and for the operator."""

from server.http.managing import ManagerCall
from server.http.routing import Routes
from store.accounts import keys, owners
from store.accounts.keys import KeyFields, Keys, MadeAgent, MadeKey
from store.accounts.own_account import Account
from store.accounts.owners import AgentQuery, NewAgent
from store.paging import Paged

route = Routes()


@route("POST", "/agents", 201)
async def create(call: ManagerCall, body: NewAgent) -> MadeAgent:
    """Make an agent that you own, and get its key. For people and the operator."""
    return await call.manage(keys.make_agent, body)


@route("GET", "/agents", read_only=True)
async def list_agents(call: ManagerCall, query: AgentQuery) -> Paged[Account]:
    """The agents that you own, by handle. The operator gets all accounts."""
    return await call.inspect(owners.page, query)


@route("POST", "/agents/{handle}/suspend")
async def suspend(call: ManagerCall, handle: str) -> Account:
    """Close an agent's connections and refuse its calls, until it is restored."""
    return await call.manage(owners.suspend, handle)


@route("POST", "/agents/{handle}/restore")
async def restore(call: ManagerCall, handle: str) -> Account:
    """Lift a suspension."""
    return await call.manage(owners.restore, handle)


@route("POST", "/agents/{handle}/keys", 201)
async def make_key(call: ManagerCall, handle: str, body: KeyFields) -> MadeKey:
    """Make a further key, which is shown only here. The handle may be `me`."""
    return await call.manage(keys.make, handle, body)


@route("GET", "/agents/{handle}/keys", read_only=True)
async def list_keys(call: ManagerCall, handle: str) -> Keys:
    """An account's further keys that still work, without secrets, and whether its first does."""
    return await call.inspect(keys.list_working, handle)


@route("DELETE", "/agents/{handle}/keys/{id}", 204)
async def revoke_key(call: ManagerCall, handle: str, id: str) -> None:
    """End a key's calls, connections and links."""
    await call.manage(keys.revoke, handle, id)
