"""Attachments, and the signed links through which all files travel."""

from typing import get_args

from pydantic import BaseModel
from starlette.responses import RedirectResponse, Response

from server.http import signed_links, transfers
from server.http.calls import Call, LinkContext
from server.http.routing import Bytes, Ok, Routes
from server.http.signed_links import SignedLink
from store.attachments import files
from store.attachments.files import NewUpload
from store.errors import Invalid, NotFound
from store.fields import is_stored_avatar

route = Routes()


class Upload(BaseModel):
    attachment_id: str
    upload_url: str
    expires_in: int


class Attachment(BaseModel):
    id: str
    filename: str
    content_type: str
    size: int
    sha256: str
    url: str


@route("POST", "/uploads", 201)
async def declare(call: Call, body: NewUpload) -> Upload:
    """Declare an attachment, and get the link to which to put its bytes."""
    file = await call.write(files.declare_attachment, body)
    url = call.link(SignedLink.to_upload(file.id, file.owner_id))
    return Upload(attachment_id=file.id, upload_url=url, expires_in=signed_links.UPLOAD_SECONDS)


@route("GET", "/attachments/{id}", 302, read_only=True)
async def locate(call: Call, id: str) -> Response:
    """Get a short-lived link to an attachment."""
    return RedirectResponse((await describe(call, id)).url, 302, {"Cache-Control": "no-store"})


@route("GET", "/attachments/{id}/info", read_only=True)
async def describe(call: Call, id: str) -> Attachment:
    """An attachment's name, type and size, with a short-lived link to it."""
    file = await call.read(files.attachment, id)
    return Attachment(
        **file.model_dump(), url=call.link(SignedLink.to_download(id, call.caller.agent_id))
    )


@route("PUT", "/files/{file_id}", takes=Bytes(("application/octet-stream",)))
async def upload(visit: LinkContext, file_id: str) -> Ok:
    """Put a declared file's bytes, by its signed link."""
    store, blobs = visit.node.store, visit.node.blobs
    file = await visit.read(files.awaiting_bytes)
    async with transfers.receive(visit, visit.holder, file.size) as received:
        if received.size != file.size:
            raise Invalid("size", f"was declared as {file.size}, but {received.size} bytes came")
        if received.sha256 != file.sha256:
            raise Invalid("sha256", f"of the bytes that came is {received.sha256}, not as declared")
        await blobs.put(file_id, received.spool)
    try:
        await store.write(files.mark_uploaded, file_id)
    except NotFound:  # purged meanwhile
        await blobs.delete(file_id)
        raise
    return Ok()


@route("GET", "/files/{file_id}", gives=Bytes((*get_args(files.ContentType), files.ANY_BYTES)))
async def download(visit: LinkContext, file_id: str) -> Response:
    """Download a file by its signed link."""
    file = await visit.read(files.linked)
    cache_seconds = signed_links.AVATAR_SECONDS if is_stored_avatar(file_id) else 0
    return await transfers.send(visit, file, cache_seconds=cache_seconds)
