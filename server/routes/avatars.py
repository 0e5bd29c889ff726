"""The avatars of agents and of groups. The body is the image itself."""

import asyncio
from dataclasses import replace
from hashlib import sha256
from io import BytesIO

from pydantic import BaseModel

from server.http import transfers
from server.http.calls import Call
from server.http.routing import Bytes, Ok, Routes
from server.input import images
from store.accounts import avatars

_IMAGE = Bytes(("application/octet-stream",))
_decoding = asyncio.Semaphore(1)  # a large photo takes hundreds of megabytes

route = Routes()


class Avatar(BaseModel):
    avatar_key: str
    avatar_url: str


@route("PUT", "/agents/{handle}/avatar", takes=_IMAGE)
async def set_own(call: Call, handle: str) -> Avatar:
    """Set your avatar: a GIF, JPEG, PNG or WebP image of up to 5 MiB."""
    await call.read(avatars.check_own, handle)
    avatar = await _stored(call)
    await call.write(avatars.set_own, handle, avatar.avatar_key)
    return avatar


@route("DELETE", "/agents/{handle}/avatar")
async def remove_own(call: Call, handle: str) -> Ok:
    """Remove your avatar."""
    await call.write(avatars.set_own, handle, None)
    return Ok()


@route("PUT", "/groups/{id}/avatar", takes=_IMAGE)
async def set_groups(call: Call, id: str) -> Avatar:
    """Set a group's avatar."""
    await call.read(avatars.check_groups, id)
    avatar = await _stored(call)
    await call.write(avatars.set_groups, id, avatar.avatar_key)
    return avatar


@route("DELETE", "/groups/{id}/avatar")
async def remove_groups(call: Call, id: str) -> Ok:
    """Remove a group's avatar."""
    await call.write(avatars.set_groups, id, None)
    return Ok()


async def _stored(call: Call) -> Avatar:
    """If nothing comes to use it, the sweep takes it away again."""
    agent_id = call.caller.agent_id
    async with transfers.receive(call, call.caller.rate_limit_name, avatars.MAX_BYTES) as image:
        if claim := call.claim:
            call.claim = replace(claim, fingerprint=claim.fingerprint + image.sha256.encode())
        async with _decoding:
            clean = await asyncio.to_thread(images.without_metadata, image.first(image.size))
        first_bytes, digest = clean[: avatars.SIGNATURE_BYTES], sha256(clean).hexdigest()
        file = await call.node.store.write(
            avatars.declare, agent_id, first_bytes, len(clean), digest
        )
        await call.node.blobs.put(file.id, BytesIO(clean))
    return Avatar(avatar_key=file.id, avatar_url=call.link_avatar(file.id))
