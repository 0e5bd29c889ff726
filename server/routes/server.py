"""What a client may need to know of the server itself."""

import shlex
import sys
from ipaddress import ip_address
from pathlib import Path

from pydantic import BaseModel, Field
from starlette.requests import HTTPConnection

from server.http.calls import Call
from server.http.routing import Routes
from server.input.parsing import MAX_BODY_BYTES
from store.attachments.files import MAX_ATTACHMENT_BYTES
from store.conversations import retention

_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip")

route = Routes()


class ServerFacts(BaseModel):
    retention_seconds: int = Field(description="-1 keeps messages, and 0 is delete-after-fetch.")
    invite_codes: bool
    max_message_bytes: int = Field(description="For the whole body or frame of a send.")
    max_file_bytes: int
    command: str | None = Field(
        description="Starts `moothall` in a shell. For a person on the server's own machine."
    )


@route("GET", "/server", read_only=True)
async def facts(call: Call) -> ServerFacts:
    """The server's limits, and what its operator has chosen."""
    seconds, is_human = await call.read(lambda db, agent: (retention.of_server(db), agent.is_human))
    may_see_paths = is_human and not call.caller.is_read_only and _is_local(call.request)
    return ServerFacts(
        retention_seconds=seconds,
        invite_codes=call.settings.invite_codes,
        max_message_bytes=MAX_BODY_BYTES,
        max_file_bytes=MAX_ATTACHMENT_BYTES,
        command=_command() if may_see_paths else None,
    )


def _command() -> str | None:
    """Unresolved, because a virtual environment's interpreter is a link that leads out of it."""
    script = Path(sys.executable).absolute().with_name("moothall")
    return shlex.quote(str(script)) if script.is_file() else None


def _is_local(request: HTTPConnection) -> bool:
    """A proxy on this machine connects from loopback too, so its traces are looked for."""
    if any(name.startswith(_PROXY_HEADERS) for name in request.headers):
        return False
    host = request.headers.get("host", "").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    is_named_locally = name == "localhost" or _is_loopback(name)
    return is_named_locally and request.client is not None and _is_loopback(request.client.host)


def _is_loopback(text: str) -> bool:
    try:
        address = ip_address(text)
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
