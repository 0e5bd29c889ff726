"""What a bot says outside a turn. Each notice has an id, so it is said once by all its runners."""

from contextlib import suppress

from moothall._client.errors import Refused
from moothall._client.transport import Json
from moothall._runner import batches
from moothall._runner.connection import Connection


def address_of(cause: Json) -> Json:
    """Of the conversation that someone else's message is in."""
    place = cause["conversation_id"]
    return {"conversation_id": place} if place.startswith("grp_") else {"to": cause["sender"]}


async def say(
    connection: Connection,
    address: Json,
    name: str,
    content: str | Json,
    *,
    quiet: bool,
    **about: str,
) -> bool:
    """Whether it is stored. It is not worth keeping through a pause. `about` is metadata."""
    body = {"client_msg_id": name, "content": content, "quiet": quiet}
    body["metadata"] = batches.mark(0, 0) | about
    with suppress(Refused):
        return bool(await connection.call("POST", "/messages", body | address))
    return False


async def answer(connection: Connection, cause: Json, text: str, name: str = "") -> bool:
    named = name or f"notice-{cause['id']}"
    return await say(connection, address_of(cause), named, text, quiet=True)


async def tell_owner(
    connection: Connection, owner: str | None, name: str, text: str, **about: str
) -> None:
    if owner:
        await say(connection, {"to": owner}, name, text, quiet=False, **about)
