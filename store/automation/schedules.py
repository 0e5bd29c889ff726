"""Making, listing and ending schedules. Only its creator sees one."""

from itertools import islice
from typing import Any

from pydantic import BaseModel, Field
from pydantic_core import from_json
from sqlmodel import Session, col, select

from moothall._common import cron
from moothall._common.cron import CronLine, TimeZone
from store.conversations import directs, members, permissions
from store.conversations.compose import Body
from store.errors import Invalid, LimitReached, NameTaken, NotFound
from store.fields import Id, Moment, Name, Timestamp, View
from store.ids import new_id, now_ms
from store.journal.transaction import Transaction
from store.people import agents, blocks
from store.tables import Agent, Group, Schedule

MAX_SCHEDULES = 200  # of one account
SHOWN_TIMES = 3


class ScheduleFields(BaseModel):
    conversation_id: Id
    name: Name | None = Field(default=None, description="Unique among your own there.")
    cron: CronLine | None = None
    timezone: TimeZone | None = None
    at: Moment | None = Field(default=None, description="For a single message.")


class ScheduleView(View):
    id: str
    conversation_id: str
    name: str | None
    content: dict[str, Any]
    cron: str | None
    timezone: str | None
    description: str | None = Field(description="The cron line in words.")
    at: Timestamp | None
    next_at: Timestamp = Field(description="In the past while a pause holds the message back.")
    next_times: list[Timestamp] = Field(description="Up to three, from `next_at` on.")
    created_at: Timestamp


def create(
    tx: Transaction, agent: Agent, key_hash: bytes, fields: ScheduleFields, body: Body
) -> Schedule:
    _check_content(body)
    next_at = _first_time(tx, fields)
    _require_may_send(tx.db, agent, fields.conversation_id)
    _require_room(tx.db, agent, fields)
    schedule = Schedule(
        id=new_id("sch"),
        agent_id=agent.id,
        key_hash=key_hash,
        type=body.type,
        content=body.content,
        next_at=next_at,
        try_at=next_at,
        created_at=tx.now,
        **fields.model_dump(exclude={"at"}),
    )
    tx.db.add(schedule)
    tx.changes.tell([agent.id], "schedules")
    return Schedule(**schedule.model_dump())  # which outlives the session


def list_own(db: Session, agent: Agent, conversation_id: str | None) -> list[ScheduleView]:
    """Oldest first. One whose key has expired is over, though its row stays until it is due."""
    there = [Schedule.conversation_id == conversation_id] if conversation_id else []
    query = select(Schedule).where(Schedule.agent_id == agent.id, *there)
    own = db.exec(query.order_by(col(Schedule.id))).all()
    working = agents.holders(db, {each.key_hash for each in own})
    return [view(each) for each in own if each.key_hash in working]


def delete(tx: Transaction, agent: Agent, schedule_id: str) -> None:
    schedule = tx.db.get(Schedule, schedule_id)
    if schedule is None or schedule.agent_id != agent.id:
        raise NotFound("You have no schedule with that id.")
    tx.db.delete(schedule)
    tx.changes.tell([agent.id], "schedules")


def view(schedule: Schedule) -> ScheduleView:
    later = times_after(schedule, max(schedule.next_at, now_ms()), SHOWN_TIMES - 1)
    return ScheduleView(
        **schedule.model_dump(exclude={"content"}),
        content=from_json(schedule.content),
        description=schedule.cron and cron.in_words(schedule.cron),
        at=None if schedule.cron else schedule.next_at,
        next_times=[schedule.next_at, *later],
    )


def times_after(schedule: Schedule, after: int, count: int) -> list[int]:
    if not (schedule.cron and schedule.timezone):
        return []
    return list(islice(cron.times_after(schedule.cron, schedule.timezone, after), count))


def _check_content(body: Body) -> None:
    if body.attachment_id:
        raise Invalid("content.attachment_id", "cannot be scheduled; send text or data")
    if len(body.content.encode()) > cron.MAX_CONTENT_BYTES:
        raise Invalid("content", f"of a schedule is at most {cron.MAX_CONTENT_BYTES} bytes")


def _first_time(tx: Transaction, fields: ScheduleFields) -> int:
    if fields.at is not None:
        if fields.cron or fields.timezone:
            raise Invalid("at", "cannot be combined with cron or timezone")
        tx.require_future("at", fields.at)
        return fields.at
    if fields.cron is None:
        raise Invalid("cron", f"or `at` is required: a line {cron.LINE_EXAMPLE}")
    if fields.timezone is None:
        raise Invalid("timezone", f"is required with cron, {cron.ZONE_EXAMPLE}")
    return next(cron.times_after(fields.cron, fields.timezone, tx.now))


def _require_may_send(db: Session, agent: Agent, conversation_id: str) -> None:
    members.require(db, agent, conversation_id)
    members.refuse_if_encrypted(db, conversation_id, "conversation_id")
    if group := db.get(Group, conversation_id):
        permissions.require_unarchived(group.status)
    else:
        other_id = directs.other_party(db, conversation_id, agent.id)
        blocks.require_none_between(db, agent.id, other_id)


def _require_room(db: Session, agent: Agent, fields: ScheduleFields) -> None:
    columns = select(Schedule.id, Schedule.conversation_id, Schedule.name, Schedule.key_hash)
    own = db.exec(columns.where(Schedule.agent_id == agent.id)).all()
    working, count = agents.holders(db, {key_hash for *_, key_hash in own}), 0
    for schedule_id, conversation_id, name, key_hash in own:
        if key_hash not in working:
            db.delete(db.get_one(Schedule, schedule_id))
        elif name and (conversation_id, name) == (fields.conversation_id, fields.name):
            raise NameTaken(schedule_id)
        else:
            count += 1
    if count >= MAX_SCHEDULES:
        raise LimitReached(MAX_SCHEDULES, "schedules")
