"""Whom a message is addressed to: the other party if it is direct, and else those it mentions."""

from collections.abc import Collection, Container, Sequence

from sqlalchemy import Subquery, case, exists, func, select

from store import tables
from store.conversations import directs, sender_runs
from store.conversations.compose import Body
from store.conversations.join_point import Seat
from store.conversations.visibility import seq_at, shown
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.people.agents import ALL

_FOUND = 0  # no message has this seq
_MAX_SKIPPED_RUNS = 8  # many short runs cost less to read than to skip

_messages, _addressees = tables.messages.c, tables.addressees.c


def mentions_of(body: Body, sender: str, replied_to: str | None) -> list[str]:
    """For the message's `context`. `replied_to` sent the message that this one replies to."""
    if body.quiet:
        return []
    if replied_to in (None, sender, ALL, *body.mentions):  # an account may be called `all`
        return body.mentions
    return [*body.mentions, str(replied_to)]


def addressees(body: Body, mentions: list[str], recipient: str | None) -> list[str]:
    """`recipient` is the other party of a direct message."""
    return [recipient] if recipient and not body.quiet else mentions


def is_addressed(
    handle: str, conversation_id: str, mentions: Container[str], quiet: bool | None
) -> bool:
    """The same rule from the side of a reader who did not send the message."""
    return not quiet and (
        handle in mentions or ALL in mentions or directs.is_direct(conversation_id)
    )


def addresses(message: Message, handle: str) -> bool:
    """Each waiter asks this of each new message, so the context is not parsed."""
    mentions = message.context.rpartition('"mentions":')[2].split('"')
    is_for_it = is_addressed(handle, message.conversation_id, mentions, message.quiet)
    return is_for_it and message.sender != handle


def forget(tx: Transaction, positions: Collection[int]) -> None:
    tx.db.exec(tables.addressees.delete().where(_addressees.position.in_(positions)))


def _first_addressed(inputs: Subquery) -> AnySelect:
    """`_FOUND`, or the seq after the run if the agent's own message comes first, or null."""
    conversation, agent = inputs.c.conversation, inputs.c.agent
    passed = seq_at(conversation, inputs.c.past)
    # One lower bound, since SQLite would seek by only one of two.
    start = case((passed >= inputs.c.start, passed + 1), else_=inputs.c.start)
    is_own = exists().where(
        _messages.position == _addressees.position, _messages.sender_id == agent
    )
    is_own = is_own.correlate_except(tables.messages)
    is_shown = exists().where(shown(conversation, agent, _addressees.seq, _addressees.seq + 1))
    after_run = func.coalesce(sender_runs.next_run(conversation, _addressees.seq), inputs.c.stop)
    first = select(case((is_own, after_run), else_=_FOUND)).where(
        _addressees.conversation_id == conversation,
        _addressees.handle == inputs.c.handle,
        _addressees.seq >= start,
        _addressees.seq < inputs.c.stop,
        case((is_own, inputs.c.skips_left > 0), else_=is_shown.correlate_except(tables.messages)),
    )
    first = first.order_by(_addressees.seq).limit(1).correlate_except(tables.addressees)
    return select(inputs.c.n, first.scalar_subquery())


_FIRST_ADDRESSED = BulkQuery(
    _first_addressed,
    agent=str,
    conversation=str,
    start=int,
    stop=int,
    handle=str,
    past=int,
    skips_left=int,
)


def which_address(db: Sql, ranges: Sequence[tuple[Seat, range, str, int]]) -> set[int]:
    """The indexes of those that show a message which is addressed to a handle, after a position.

    One's own messages address nobody here. A run of them is skipped whole, at one query a run.
    """
    found: set[int] = set()
    asked = [(at, each[1], handle) for at, each in enumerate(ranges) for handle in (each[2], ALL)]
    for skips_left in range(_MAX_SKIPPED_RUNS, -1, -1):
        inputs = [
            (*ranges[at][0].shown(seqs).values(), handle, ranges[at][3], skips_left)
            for at, seqs, handle in asked
        ]
        answers = [(asked[n], seq) for n, seq in _FIRST_ADDRESSED.fetch(db, inputs)]
        found.update(at for (at, _, _), seq in answers if seq == _FOUND)
        asked = [
            (at, range(seq, seqs.stop), handle)
            for (at, seqs, handle), seq in answers
            if seq and seq < seqs.stop and at not in found
        ]
    return found
