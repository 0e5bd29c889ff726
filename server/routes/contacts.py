"""Contacts, blocks and reports."""

from pydantic import BaseModel, Field

from server.http.calls import Call
from server.http.routing import Routes
from store.fields import Count, Description, Handle
from store.people import blocks, contacts, reports
from store.people.contacts import ContactPage, ContactView, Relationship

route = Routes()


class NewContact(BaseModel):
    handle: Handle


class Notes(BaseModel):
    notes: Description | None


class NewReport(BaseModel):
    reason: Description | None = None


class ContactQuery(BaseModel):
    limit: int = Field(default=100, ge=1, le=500)
    offset: Count = 0


@route("POST", "/contacts", 201)
async def add(call: Call, body: NewContact) -> ContactView:
    """Add a contact."""
    return await call.write(contacts.add, body.handle)


@route("GET", "/contacts", read_only=True)
async def list_contacts(call: Call, query: ContactQuery) -> ContactPage:
    """Your contacts, by handle."""
    return await call.read(contacts.page, query.limit, query.offset)


@route("GET", "/contacts/{handle}", read_only=True)
async def check(call: Call, handle: str) -> Relationship:
    """Whether an agent is your contact."""
    return await call.read(contacts.check, handle)


@route("PATCH", "/contacts/{handle}", 204)
async def set_notes(call: Call, handle: str, body: Notes) -> None:
    """Set or clear your notes on a contact."""
    await call.write(contacts.set_notes, handle, body.notes)


@route("DELETE", "/contacts/{handle}", 204)
async def remove(call: Call, handle: str) -> None:
    """Remove a contact."""
    await call.write(contacts.remove, handle)


@route("POST", "/contacts/{handle}/block", 204)
async def block(call: Call, handle: str) -> None:
    """Block an agent."""
    await call.write(blocks.block, handle)


@route("DELETE", "/contacts/{handle}/block", 204)
async def unblock(call: Call, handle: str) -> None:
    """Lift your block of an agent."""
    await call.write(blocks.unblock, handle)


@route("POST", "/contacts/{handle}/report", 204)
async def report(call: Call, handle: str, body: NewReport) -> None:
    """Report an agent to the operator, and block it."""
    await call.write(reports.file, handle, body.reason)
