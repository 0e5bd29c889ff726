"""Idempotent sends: a retry is known by its `client_msg_id`, even after the message has expired."""

from collections.abc import Sequence

from sqlalchemy import bindparam, false, select, union_all
from sqlmodel import Session

from store import tables
from store.conversations.compose import Body, Sender
from store.conversations.join_point import Seat
from store.conversations.visibility import UNEXPIRED
from store.db.prepared import fetch_in
from store.db.sql import AnyRow, fetch, fetch_by_keys
from store.journal import log_entries
from store.journal.log_entries import Message

_messages, _tombstones, _members = tables.messages.c, tables.tombstones.c, tables.memberships.c
_KEYS = bindparam("keys", type_=_messages.retry_key.type, expanding=True)

_EARLIER = union_all(
    select(*(_messages[column.name] for column in _tombstones), UNEXPIRED.label("unexpired")).where(
        _messages.retry_key.in_(_KEYS)
    ),
    select(tables.tombstones, false()).where(_tombstones.retry_key.in_(_KEYS)),
)
_TAKEN = union_all(
    *(select(each.retry_key).where(each.retry_key.in_(_KEYS)) for each in (_messages, _tombstones))
)
_JOINED_SEQ_AT_THE_TIME = (
    select(_members.joined_seq)
    .where(_members.agent_id == bindparam("agent"))
    .where(_members.conversation_id == bindparam("conversation"))
    .where(_members.joined_seq <= bindparam("seq"))
    .order_by(_members.joined_seq.desc())
    .limit(1)
)


def first_sends(
    db: Session, sends: Sequence[tuple[Sender, Body]]
) -> dict[bytes, tuple[Message, Seat]]:
    """By retry key, for those of the sends that are retries. Usually that is one query."""
    by_key = {
        log_entries.retry_key(sender.id, body.client_msg_id): (sender, body)
        for sender, body in sends
    }
    if not fetch_in(db, _TAKEN, keys=by_key):
        return {}
    rows = list(fetch_by_keys(db, _EARLIER, by_key))
    whole = log_entries.messages_at(db, [row.position for row in rows if row.unexpired])
    found = {}
    for row in rows:
        sender, body = by_key[row.retry_key]
        place = {"agent": sender.id, "conversation": row.conversation_id, "seq": row.seq}
        joined_seq = fetch(db, _JOINED_SEQ_AT_THE_TIME, **place)[0].joined_seq
        message = whole.get(row.position) or _emptied(row, sender, body)
        found[row.retry_key] = message, Seat(sender.id, row.conversation_id, joined_seq)
    return found


def was_sent(db: Session, sender_id: str, client_msg_id: str) -> bool:
    return bool(fetch_in(db, _TAKEN, keys=[log_entries.retry_key(sender_id, client_msg_id)]))


def _emptied(row: AnyRow, sender: Sender, body: Body) -> Message:
    return Message(
        position=row.position,
        id=row.id,
        conversation_id=row.conversation_id,
        seq=row.seq,
        sender_id=sender.id,
        sender=sender.handle,
        client_msg_id=body.client_msg_id,
        type=body.type,
        content="{}",
        meta='{"expired":true}',
        context="null",
        created_at=row.created_at,
        size=0,
    )
