"""Replies. One names an earlier message by its seq, and addresses that message's sender."""

from collections.abc import Sequence

from sqlalchemy import Subquery, select

from store import tables
from store.conversations.visibility import shown
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.errors import Invalid


def _senders(inputs: Subquery) -> AnySelect:
    is_named = shown(inputs.c.conversation, inputs.c.agent, inputs.c.seq, inputs.c.seq + 1)
    sender = select(tables.messages.c.sender).where(is_named).correlate_except(tables.messages)
    return select(inputs.c.n, sender.scalar_subquery())


_SENDERS = BulkQuery(_senders, agent=str, conversation=str, seq=int)


def senders_of(db: Sql, named: Sequence[tuple[str, str | None, int | None]]) -> list[str | None]:
    """For each agent, conversation and seq after its join point. None if it sees no such one."""
    return [handle for _, handle in sorted(_SENDERS.fetch(db, named))]


def refusal() -> Invalid:
    """The same whether or not the message exists, so it tells a late joiner nothing."""
    return Invalid("reply_to_seq", "names no message that you can see in this conversation")
