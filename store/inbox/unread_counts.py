"""The unread count and the last message of each of a member's conversations, in one query."""

from collections.abc import Collection

from pydantic_core import from_json
from sqlalchemy import bindparam, func, select
from sqlmodel import Session

from store import tables
from store.conversations import sender_runs
from store.conversations.visibility import SHOWN_TO_MEMBER
from store.db import engines
from store.db.sql import AnyRow, fetch
from store.inbox.acks import WITH_CONVERSATION
from store.text import shortened, without_escapes

PREVIEW_CHARACTERS = 200

_TEXT_FIRST = '{"text":"'  # how stored content starts if it has text
# A character takes up to six in JSON, and terminal codes between them take more.
OPENING_CHARACTERS = 20 * PREVIEW_CHARACTERS

_members, _messages, _chats = tables.memberships.c, tables.messages.c, tables.conversations.c
_last = tables.messages.alias("last")

_VISIBLE = select(_messages.seq).where(SHOWN_TO_MEMBER).correlate(tables.memberships)
_LAST_POSITION = (
    _VISIBLE.with_only_columns(_messages.position).order_by(_messages.seq.desc()).limit(1)
)
_UNREAD = _members.conversation_id, _members.agent_id, _members.read_seq + 1, _chats.last_seq + 1
_UNREAD_AND_LAST = (
    select(
        _members.conversation_id,
        _chats.member_count,
        _chats.last_seq,
        _chats.last_message_at.label("updated_at"),
        _last.c.created_at.label("last_message_at"),
        _last.c.sender_id.label("last_sender_id"),
        _last.c.type.label("last_message_type"),
        func.substr(_last.c.content, 1, OPENING_CHARACTERS).label("opening"),
        sender_runs.count_from_others(*_UNREAD).label("unread_count"),
        sender_runs.first_from_others(*_UNREAD).label("oldest_unread_seq"),
        sender_runs.last_from_others(*_UNREAD).label("newest_unread_seq"),
    )
    .select_from(
        WITH_CONVERSATION.outerjoin(_last, _last.c.position == _LAST_POSITION.scalar_subquery())
    )
    .where(_members.agent_id == bindparam("agent"), _members.left_seq.is_(None))
    .where(_members.conversation_id.in_(bindparam("conversations")))
)


def of(db: Session, agent_id: str, conversation_ids: Collection[str]) -> dict[str, AnyRow]:
    """Those in which the agent is not a member are left out."""
    engines.plan(db, "force_generic_plan")  # planning takes longer than the query
    rows = fetch(db, _UNREAD_AND_LAST, agent=agent_id, conversations=list(conversation_ids))
    return {row.conversation_id: row for row in rows}


def preview(opening: str | None) -> str | None:
    """The start of a message's text, from the start of its content's JSON."""
    if not opening or not opening.startswith(_TEXT_FIRST):
        return None
    text: str = from_json(opening, allow_partial="trailing-strings")["text"]
    return shortened(without_escapes(text), PREVIEW_CHARACTERS)
