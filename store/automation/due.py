"""Sending the schedules that are due.

One transaction stores a message and moves its schedule on, under the log's lock. So each due time
gives one message, whichever node gets there first and whenever it dies.
"""

import time

from pydantic_core import from_json
from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from store.automation import schedules
from store.conversations import directs
from store.conversations.compose import Body
from store.db.sql import fetch
from store.errors import AgentsPaused, Refusal
from store.ids import now_ms
from store.journal.transaction import Transaction
from store.sending.sends import Send, store_all
from store.tables import Agent, Schedule

_AT_ONCE = 20
_STEP_SECONDS = 0.015  # so that no other send waits long
_RETRY_MS = 1000, 60_000  # the least and the most, for a message that a pause holds back

_IS_DUE = col(Schedule.try_at) <= bindparam("now")
_ANY_DUE = select(Schedule.id).where(_IS_DUE).order_by(col(Schedule.try_at)).limit(1)
_SOME_DUE = select(Schedule).where(_IS_DUE).order_by(col(Schedule.try_at)).limit(_AT_ONCE)


def any_due(db: Session) -> bool:
    return bool(fetch(db, _ANY_DUE, now=now_ms()))


def send_some(tx: Transaction) -> None:
    deadline = time.monotonic() + _STEP_SECONDS
    for schedule in tx.db.exec(_SOME_DUE, params={"now": tx.now}).all():
        _send(tx, schedule)
        if time.monotonic() > deadline:
            return


def _send(tx: Transaction, schedule: Schedule) -> None:
    [answer] = store_all(tx, [_as_send(tx.db, schedule)])
    if isinstance(answer, AgentsPaused):
        least, most = _RETRY_MS
        schedule.try_at = tx.now + min(max((tx.now - schedule.next_at) // 10, least), most)
        return
    tx.changes.tell([schedule.agent_id], "schedules")
    # Counted from now, so that all the times which were missed give this one message.
    later = schedules.times_after(schedule, tx.now, 1)
    if isinstance(answer, Refusal) or not later:
        tx.db.delete(schedule)
    else:
        schedule.next_at = schedule.try_at = later[0]


def _as_send(db: Session, schedule: Schedule) -> Send:
    name = f"{schedule.id}-{schedule.next_at}"
    body = Body.of(name, schedule.type, from_json(schedule.content), {})
    body.schedule_id = schedule.id
    if not directs.is_direct(place := schedule.conversation_id):
        return Send(schedule.key_hash, place, body)
    other = db.get_one(Agent, directs.other_party(db, place, schedule.agent_id))
    return Send(schedule.key_hash, other.handle, body, direct=True)
