"""Who may see which message, as SQL. Every query for messages uses these conditions.

A message is shown if it lies after the join point, has not expired, and was not hidden.
"""

from typing import Any, TypeAlias

from sqlalchemy import (
    ColumnElement,
    FromClause,
    Table,
    bindparam,
    case,
    exists,
    func,
    literal,
    select,
)

from store import tables
from store.conversations.join_point import NO_END
from store.db.sql import NOW

Value: TypeAlias = ColumnElement[Any]
Condition: TypeAlias = ColumnElement[bool]

_messages, _hidden, _members = tables.messages.c, tables.hidden.c, tables.memberships.c
_fetched = tables.fetched.c


def expired_through(limits: FromClause) -> Value:
    """The time up to which messages have expired, by a conversation's row or by the log's head."""
    seconds, earlier = limits.c.expiry_seconds, limits.c.expired_through
    by_limit = NOW - seconds * 1000
    return case(((seconds > 0) & (by_limit > earlier), by_limit), else_=earlier)


def _about_the_message(table: Table, *conditions: Condition) -> Condition:
    same = table.c.conversation_id == _messages.conversation_id
    return exists().where(same, *conditions).correlate_except(table)


IS_KEPT = _about_the_message(tables.kept, tables.kept.c.seq == _messages.seq)
_IN_FETCHED_RUN = _messages.seq.between(_fetched.first_seq, _fetched.last_seq) & (
    _fetched.sender_id.is_(None) | (_fetched.sender_id == _messages.sender_id)
)


def _unexpired(conversation_id: Value) -> Condition:
    """Given apart from the message's own column, the id lets the limit be read once."""
    chat = tables.conversations.alias()
    own = select(expired_through(chat)).where(chat.c.id == conversation_id).correlate_except(chat)
    return (
        (_messages.created_at > own.scalar_subquery())
        & (_messages.created_at > select(expired_through(tables.log_head)).scalar_subquery())
        & ~_about_the_message(tables.fetched, _IN_FETCHED_RUN)
    ) | IS_KEPT


def shown(conversation_id: Value, agent_id: Value, start: Value, stop: Value) -> Condition:
    return (
        (_messages.conversation_id == conversation_id)
        & (_messages.seq >= start)
        & (_messages.seq < stop)
        & ~_about_the_message(
            tables.hidden, _hidden.agent_id == agent_id, _hidden.seq == _messages.seq
        )
        & _unexpired(conversation_id)
    )


def seq_at(conversation_id: Value, position: Value) -> Value:
    """That of a conversation's last message up to a position in the log, or 0."""
    earlier = tables.messages.alias()
    query = select(earlier.c.seq).where(
        earlier.c.conversation_id == conversation_id, earlier.c.position <= position
    )
    last = query.order_by(earlier.c.position.desc()).limit(1).correlate_except(earlier)
    return func.coalesce(last.scalar_subquery(), 0)


UNEXPIRED = _unexpired(_messages.conversation_id)
# The condition of every query for an agent's messages. `Seat.shown` gives its parameters.
SHOWN = shown(*map(bindparam, ("conversation", "agent", "start", "stop")))
# The same, in a subquery under a query of current memberships.
SHOWN_TO_MEMBER = shown(
    _members.conversation_id,
    _members.agent_id,
    _members.joined_seq,
    literal(NO_END, tables.NUMBER),
)
