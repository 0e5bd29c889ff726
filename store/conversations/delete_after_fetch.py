"""Delete-after-fetch: a message expires in the transaction in which its last recipient gets it.

That is arithmetic on the members' marks. No message is read, however many expire.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise

from sqlalchemy import bindparam, exists
from sqlmodel import Session, col, select

from store.conversations.ack_ranges import Acked
from store.conversations.join_point import PENDING, Seat, overlap
from store.db.sql import fetch_by_keys
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Conversation, Fetched, Kept, LogHead, Membership

AFTER_FETCH = 0

_REVIEWED_AT_ONCE = 20
_KEEPS_ANY = exists().where(col(Kept.conversation_id) == Conversation.id)
_NAMED = select(
    Conversation.id, Conversation.last_seq, Conversation.expiry_seconds, _KEEPS_ANY
).where(col(Conversation.id).in_(bindparam("keys")))
_CONCERNED = _NAMED.where((col(Conversation.expiry_seconds) == AFTER_FETCH) | _KEEPS_ANY)


def review(tx: Transaction, conversation_id: str, seqs: range = range(1, PENDING)) -> None:
    """Call when these messages may have lost the last recipient that they were waiting for."""
    noted = tx.received.get(conversation_id, seqs)
    tx.received[conversation_id] = range(min(noted.start, seqs.start), max(noted.stop, seqs.stop))
    tx.at_end(review, partial(_review_noted, tx))


def any_unreviewed(db: Session) -> bool:
    return db.exec(select(LogHead.unreviewed_after)).one() is not None


def review_some(tx: Transaction) -> None:
    """When the server turns to delete-after-fetch, what everyone already has expires too."""
    head = tx.db.exec(select(LogHead)).one()
    if head.unreviewed_after is not None:
        later = select(Conversation.id).where(Conversation.id > head.unreviewed_after)
        ids = tx.db.exec(later.order_by(Conversation.id).limit(_REVIEWED_AT_ONCE)).all()
        for conversation_id in ids:
            review(tx, conversation_id)
        head.unreviewed_after = ids[-1] if ids else None


def lacked_by_one_at_most(
    lacking: Mapping[str, Sequence[range]], within: range
) -> Iterator[tuple[range, str | None]]:
    """From the runs inside `within` that each agent lacks: runs, with the one who lacks them."""
    changes: defaultdict[int, list[str]] = defaultdict(list, {within.start: [], within.stop: []})
    for agent_id, runs in lacking.items():
        for run in runs:
            changes[run.start].append(agent_id)
            changes[run.stop].append(agent_id)
    who: set[str] = set()
    for start, stop in pairwise(sorted(changes)):
        for agent_id in changes[start]:
            who ^= {agent_id}
        if len(who) <= 1:
            yield range(start, stop), next(iter(who), None)


def _review_noted(tx: Transaction) -> None:
    tx.db.flush()
    everywhere = tx.server_expiry_seconds == AFTER_FETCH
    rows = list(fetch_by_keys(tx.db, _NAMED if everywhere else _CONCERNED, tx.received))
    for conversation_id, last_seq, expiry_seconds, keeps_any in rows:
        seqs = overlap(tx.received[conversation_id], range(1, last_seq + 1))
        recipients = _recipients(tx.db, conversation_id)
        if keeps_any:
            _release_kept(tx.db, conversation_id, recipients, seqs)
        if seqs and (everywhere or expiry_seconds == AFTER_FETCH):
            _expire_fetched(tx.db, conversation_id, recipients, seqs)


def _recipients(db: Session, conversation_id: str) -> Sequence[Membership]:
    """The members, and those who are still owed the notice of their removal."""
    left_seq = col(Membership.left_seq)
    query = (
        select(Membership)
        .join(Agent)
        .where(Membership.conversation_id == conversation_id, Agent.status != agents.DELETED)
        .where(left_seq.is_(None) | (col(Membership.delivered_seq) < left_seq))
        .execution_options(populate_existing=True)  # acknowledgements are written without the ORM
    )
    return db.exec(query).all()


def _undelivered(member: Membership, seqs: range, *also_had: range) -> list[range]:
    acked = Acked.load(member.delivered_seq, member.acked_ranges).plus(also_had)
    return acked.gaps(overlap(seqs, Seat.of(member).window))


def _release_kept(
    db: Session, conversation_id: str, recipients: Sequence[Membership], seqs: range
) -> None:
    """A read mark does not count here: a member needs each commit itself."""
    owed = [run for member in recipients for run in _undelivered(member, seqs)]
    query = select(Kept).where(Kept.conversation_id == conversation_id)
    for kept in db.exec(query.where(col(Kept.seq).between(seqs.start, seqs.stop - 1))).all():
        if not any(kept.seq in run for run in owed):
            db.delete(kept)


def _expire_fetched(
    db: Session, conversation_id: str, recipients: Sequence[Membership], seqs: range
) -> None:
    lacking: defaultdict[str, list[range]] = defaultdict(list)
    for member in recipients:
        lacking[member.agent_id] += _undelivered(member, seqs, range(member.read_seq + 1))
    last_own = {each.agent_id: each.exempt_seq for each in recipients if each.left_seq is None}
    for run, agent_id in lacked_by_one_at_most(lacking, seqs):
        # Where one member alone lacks them, those that it sent itself wait for nobody.
        stop = run.stop if agent_id is None else min(run.stop, last_own.get(agent_id, 0) + 1)
        if run.start < stop:
            db.get_one(Conversation, conversation_id).any_fetched = True
            db.add(
                Fetched(
                    id=new_id("run"),
                    conversation_id=conversation_id,
                    first_seq=run.start,
                    last_seq=stop - 1,
                    sender_id=agent_id,
                )
            )
