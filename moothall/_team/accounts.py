"""The accounts of a team, and their keys.

The server shows a key once. If that answer is lost, the next start replaces the key.
"""

from moothall._client.async_client import AsyncClient
from moothall._client.errors import Refused
from moothall._client.models import Agent


async def key_for(
    manager: AsyncClient, handle: str, saved: str | None, label: str, *, is_human: bool = False
) -> str:
    """The saved key if it still works. Otherwise a new one, for an account that may be new too."""
    if saved and await _opens(manager.url, saved, handle):
        return saved
    try:
        body = {"handle": handle} | ({"is_human": True, "can_invite": True} if is_human else {})
        key: str = (await manager.request("POST", "/agents", json=body))["api_key"]
        return key
    except Refused as refusal:
        # A person who has all the agents that they may is refused before the handle is looked at.
        is_full = refusal.code == "LIMIT_REACHED" and await profile_of(manager, handle)
        if refusal.code != "HANDLE_TAKEN" and not is_full:
            raise
    for earlier in await manager.list_keys(handle):
        if earlier.label == label:
            await manager.revoke_key(earlier, handle)
    return (await manager.create_key(handle, label=label)).api_key


async def profile_of(chat: AsyncClient, handle: str) -> Agent | None:
    try:
        return await chat.agent(handle)
    except Refused as refusal:
        if refusal.code != "AGENT_NOT_FOUND":
            raise
        return None


async def _opens(url: str, key: str, handle: str) -> bool:
    async with AsyncClient(url, key, retries=None) as chat:
        try:
            return (await chat.me()).handle == handle
        except Refused as refusal:
            if refusal.code != "INVALID_API_KEY":
                raise
            return False
