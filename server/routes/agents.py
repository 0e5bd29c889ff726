"""The caller's own account."""

from server.routing import Call, Routes
from store import agents
from store.agents import Account

route = Routes()


@route("GET", "/agents/me")
async def me(call: Call) -> Account:
    return await call.read(agents.account)
