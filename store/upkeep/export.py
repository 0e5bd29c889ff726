"""A conversation's whole record, for the operator. No join point applies, nor does deletion."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Table, exists, func, or_
from sqlmodel import Session, col, select

from store import tables
from store.conversations import versions
from store.conversations.visibility import UNEXPIRED, Condition
from store.db.sql import AnyRow, fetch
from store.errors import NotFound
from store.fields import iso_time
from store.ids import now_ms
from store.journal.database import Database
from store.tables import Agent, Conversation, File, Group, Membership, MessageAttachment, Turn
from store.turns import access, views
from store.upkeep import evidence

_MESSAGES_PER_PAGE = 200

_GROUP = {"id", "name", "slug", "description", "avatar_url", "context_id", "conversation_name"}
_MEMBERSHIP = {"role", "joined_seq", "left_seq", "was_removed"}
_ATTACHMENT = {"id", "filename", "content_type", "size", "sha256"}
_MESSAGE = ("id", "conversation_id", "seq", "sender", "client_msg_id", "type")

Record = dict[str, Any]
Sources = dict[Table, Condition]  # the tables that hold messages, and which of their rows count


def records(database: Database, conversation_id: str) -> Iterator[Record]:
    """The group, its memberships, attachments, messages and turns. No transaction waits on you."""
    sources = {
        tables.messages: UNEXPIRED | evidence.is_held(tables.messages, database.policy),
        tables.evidence: evidence.is_held(tables.evidence, database.policy),
    }
    with database.snapshot() as db:
        conversation = db.get(Conversation, conversation_id)
        if conversation is None:
            raise NotFound(f"No group has the id {conversation_id!r}.")
        group = db.get(Group, conversation_id)
        head = [_group(db, group)] if group else []
        head += _memberships(db, conversation_id) + _attachments(db, conversation_id, sources)
    yield from head
    for after in range(0, conversation.last_seq, _MESSAGES_PER_PAGE):
        last = min(after + _MESSAGES_PER_PAGE, conversation.last_seq)
        with database.snapshot() as db:
            rows = _message_rows(db, conversation_id, after + 1, last, sources)
        for row in rows:
            yield _message(row)
            if row.edited_at or row.retracted_at:
                yield from _versions(database, row)
    yield from _turns(database, conversation_id, sources)


def _group(db: Session, group: Group) -> Record:
    return {
        "record": "group",
        **group.model_dump(include=_GROUP),
        "metadata": group.meta,
        "status": group.status,
        "created_by": db.get_one(Agent, group.creator_id).handle,
        "created_at": iso_time(group.created_at),
        "deleted_by": group.deleter_id and db.get_one(Agent, group.deleter_id).handle,
        "deleted_at": group.deleted_at and iso_time(group.deleted_at),
    }


def _attachments(db: Session, conversation_id: str, sources: Sources) -> list[Record]:
    in_a_message = [
        exists().where(
            table.c.conversation_id == conversation_id, table.c.seq == MessageAttachment.seq, counts
        )
        for table, counts in sources.items()
    ]
    carried = select(MessageAttachment.file_id).where(
        MessageAttachment.conversation_id == conversation_id, or_(*in_a_message)
    )
    sent = select(File).where(col(File.id).in_(carried))
    rows = db.exec(sent.order_by(File.id))
    return [{"record": "attachment", **file.model_dump(include=_ATTACHMENT)} for file in rows]


def _memberships(db: Session, conversation_id: str) -> list[Record]:
    rows = db.exec(
        select(Membership, Agent.handle)
        .join(Agent)
        .where(Membership.conversation_id == conversation_id)
        .order_by(col(Membership.joined_seq))
    )
    return [
        {
            "record": "membership",
            "handle": handle,
            **membership.model_dump(include=_MEMBERSHIP),
            "joined_at": iso_time(membership.joined_at),
        }
        for membership, handle in rows
    ]


def _message_rows(
    db: Session, conversation_id: str, first: int, last: int, sources: Sources
) -> list[AnyRow]:
    rows: list[AnyRow] = []
    for table, counts in sources.items():
        wanted = (table.c.conversation_id == conversation_id) & table.c.seq.between(first, last)
        rows += fetch(db, table.select().where(wanted, counts))
    return sorted(rows, key=attrgetter("seq"))


def _message(row: AnyRow) -> Record:
    context = from_json(getattr(row, "context", "{}"))  # evidence keeps none
    optional = {
        "turn_id": context.get("turn_id"),
        "schedule_id": context.get("schedule_id"),
        "is_hook": context.get("sender", {}).get("is_hook"),
        "reply_to_seq": row.reply_to_seq,
        "quiet": row.quiet,
        "edited_at": row.edited_at and iso_time(row.edited_at),
        "retracted_at": row.retracted_at and iso_time(row.retracted_at),
    }
    return {
        "record": "message",
        **{name: getattr(row, name) for name in _MESSAGE},
        **_said(row),
        "created_at": iso_time(row.created_at),
        **{name: value for name, value in optional.items() if value},
    }


def _versions(database: Database, message: AnyRow) -> list[Record]:
    with database.snapshot() as db:
        rows = versions.of(db, message.position)
    return [
        {
            "record": "earlier_version",
            "message_id": message.id,
            "seq": message.seq,
            **_said(row),
            "replaced_at": iso_time(row.replaced_at),
            "replaced_by": row.replaced_by,
        }
        for row in rows
    ]


def _turns(database: Database, conversation_id: str, sources: Sources) -> Iterator[Record]:
    """Each has its details for as long as the export has all that it read."""
    counts = [select(func.count()).where(access.was_read(t), c) for t, c in sources.items()]
    with database.snapshot() as db:
        here = select(Turn.id).where(Turn.conversation_id == conversation_id)
        turn_ids = db.exec(here.order_by(col(Turn.position))).all()
    for turn_id in turn_ids:
        with database.snapshot() as db:
            turn = db.get_one(Turn, turn_id)
            found = sum(fetch(db, each, **access.read_by(turn))[0][0] for each in counts)
            is_whole = found >= turn.read_count and turn.details != "erased"
            record = views.record(db, turn, now_ms(), with_details=is_whole)
        yield {"record": "turn", **record.model_dump(mode="json")}


def _said(row: AnyRow) -> Record:
    return {"content": from_json(row.content), "metadata": from_json(row.meta)}
