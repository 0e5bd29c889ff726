"""Contacts."""

from pydantic import BaseModel, Field

from server.routing import Call, Routes
from store import contacts
from store.contacts import ContactPage, ContactView
from store.fields import Count, Handle

route = Routes()


class NewContact(BaseModel):
    handle: Handle


class ContactQuery(BaseModel):
    limit: int = Field(default=100, ge=1, le=500)
    offset: Count = 0


@route("POST", "/contacts", 201)
async def add(call: Call, body: NewContact) -> ContactView:
    return await call.write(contacts.add, body.handle)


@route("GET", "/contacts")
async def list_contacts(call: Call, query: ContactQuery) -> ContactPage:
    return await call.read(contacts.page, query.limit, query.offset)
