"""The paper trail, which a group's admins cannot destroy by making its expiry stricter.

The stricter limit hides earlier messages from the members at once. The sweep then moves them to
the table `evidence`, where only the operator's export reads them. They stay until the limit that
they were sent under takes them, or the server's does, or the group could be purged anyway.
"""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Table, exists, false, func, select
from sqlmodel import Session

from store import tables
from store.attachments import files
from store.conversations import versions
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.conversations.retention import KEEP
from store.conversations.visibility import Condition, expired_through
from store.db.sql import NOW, fetch
from store.journal import log_entries
from store.journal.transaction import Transaction
from store.people import reports
from store.policy import Policy
from store.turns import erasing

REVIEWED_AT_ONCE = 500

_evidence, _limits, _members = tables.evidence.c, tables.past_limits.c, tables.memberships.c
_ANY = select(_evidence.position).limit(1)


def is_held(messages: Table, policy: Policy) -> Condition:
    """Whether a row of `messages`, or of `evidence`, is to outlive the group's present limit."""
    message = messages.c
    sent_under = (
        select(_limits.expiry_seconds)
        .where(_limits.conversation_id == message.conversation_id, _limits.last_seq >= message.seq)
        .order_by(_limits.last_seq)
        .limit(1)
        .scalar_subquery()
    )  # null if that is the present one
    unfetched = _someone_lacks(messages)
    within_own = (
        (sent_under == KEEP)
        | ((sent_under == AFTER_FETCH) & unfetched)
        | ((sent_under > 0) & (message.created_at + sent_under * 1000 > NOW))
    )
    within_servers = (
        message.created_at > select(expired_through(tables.log_head)).scalar_subquery()
    ) & ((select(tables.log_head.c.expiry_seconds).scalar_subquery() != AFTER_FETCH) | unfetched)
    held = func.coalesce(within_own, false()).is_(True) & within_servers
    return held & reports.is_open_about(message.conversation_id) if policy.allow_purge else held


def keep(tx: Transaction, positions: Collection[int]) -> set[int]:
    """Copies those of the expired messages that are held, and returns their positions."""
    messages = tables.messages.c
    query = select(messages.position).where(messages.position.in_(positions))
    held = {row.position for row in fetch(tx.db, query.where(is_held(tables.messages, tx.policy)))}
    if held:
        rows = select(*(messages[each.name] for each in _evidence)).where(
            messages.position.in_(held)
        )
        tx.db.exec(tables.evidence.insert().from_select(_evidence.keys(), rows))
    return held


@dataclass
class Review:
    released: list[int]  # positions
    resume_after: int  # 0 at the end of the table


def review(db: Session, policy: Policy, after: int) -> Review:
    """One page. No index can know what a changed limit or a closed report releases."""
    if not fetch(db, _ANY):  # as nearly always, and building the query takes milliseconds
        return Review([], 0)
    size = versions.whole_size(tables.evidence)
    query = select(_evidence.position, size, is_held(tables.evidence, policy))
    page = query.where(_evidence.position > after).order_by(_evidence.position)
    rows = fetch(db, page.limit(REVIEWED_AT_ONCE))
    released, more = log_entries.positions_that_fit([row[:2] for row in rows if not row[2]])
    if more:
        return Review(released, released[-1])
    return Review(released, rows[-1].position if len(rows) == REVIEWED_AT_ONCE else 0)


def release(tx: Transaction, positions: Collection[int]) -> None:
    """A report may have been filed since the review, so the rule is applied again."""
    due = _evidence.position.in_(positions) & ~is_held(tables.evidence, tx.policy)
    rows = fetch(
        tx.db, select(_evidence.position, _evidence.conversation_id, _evidence.seq).where(due)
    )
    tx.db.exec(tables.evidence.delete().where(_evidence.position.in_([row[0] for row in rows])))
    versions.forget(tx, [row.position for row in rows])
    for conversation_id in {row.conversation_id for row in rows}:
        seqs = [row.seq for row in rows if row.conversation_id == conversation_id]
        files.discard_carried_by(tx, conversation_id, seqs)
        erasing.note_deleted(tx, conversation_id, seqs)


def _someone_lacks(messages: Table) -> Condition:
    message = messages.c
    return exists().where(
        _members.conversation_id == message.conversation_id,
        _members.left_seq.is_(None),
        _members.agent_id != message.sender_id,
        _members.delivered_seq < message.seq,
        _members.read_seq < message.seq,
    )
