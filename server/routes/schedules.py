"""Messages that the server sends at set times."""

import asyncio

from pydantic import BaseModel

from server.http import sending
from server.http.calls import Call
from server.http.routing import Routes
from server.http.sending import NewContent
from store.automation import schedules
from store.automation.schedules import ScheduleFields, ScheduleView
from store.fields import Id

route = Routes()


class NewSchedule(NewContent, ScheduleFields):
    pass


class ScheduleQuery(BaseModel):
    conversation_id: Id | None = None


class Schedules(BaseModel):
    data: list[ScheduleView]


@route("POST", "/schedules", 201)
async def create(call: Call, body: NewSchedule) -> ScheduleView:
    """Have a message sent in your name: by `cron` and `timezone`, or once `at` a time."""
    fields = ScheduleFields.model_construct(**{k: v for k, v in body if k != "content"})
    message = sending.as_body(body.content)
    made = await call.write(schedules.create, call.caller.key_hash, fields, message)
    return await asyncio.to_thread(schedules.view, made)


@route("GET", "/schedules", read_only=True)
async def list_schedules(call: Call, query: ScheduleQuery) -> Schedules:
    """Your schedules, oldest first."""
    return Schedules(data=await call.read(schedules.list_own, query.conversation_id))


@route("DELETE", "/schedules/{id}", 204)
async def delete(call: Call, id: str) -> None:
    """End a schedule."""
    await call.write(schedules.delete, id)
