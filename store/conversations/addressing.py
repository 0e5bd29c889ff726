"""Whom a message is addressed to: the other party if it is direct, and else those it mentions."""

from collections.abc import Collection, Container, Sequence

from sqlalchemy import Subquery, case, exists, or_, select

from store import tables
from store.conversations import directs
from store.conversations.compose import Body
from store.conversations.join_point import Seat
from store.conversations.visibility import Value, seq_at, shown
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.people.agents import ALL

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


def _any_addressed(inputs: Subquery) -> AnySelect:
    passed = seq_at(inputs.c.conversation, inputs.c.past)
    # One lower bound, since SQLite would seek by only one of two.
    start = case((passed >= inputs.c.start, passed + 1), else_=inputs.c.start)

    def to(handle: Value | str) -> Value:
        place = inputs.c.conversation, inputs.c.agent, _addressees.seq, _addressees.seq + 1
        is_shown = exists().where(shown(*place), _messages.sender_id != inputs.c.agent)
        return (
            exists()
            .where(
                _addressees.conversation_id == inputs.c.conversation,
                _addressees.handle == handle,
                _addressees.seq >= start,
                _addressees.seq < inputs.c.stop,
                is_shown.correlate_except(tables.messages),
            )
            .correlate_except(tables.addressees)
        )

    return select(inputs.c.n).where(or_(to(inputs.c.handle), to(ALL)))


_ANY_ADDRESSED = BulkQuery(
    _any_addressed, agent=str, conversation=str, start=int, stop=int, handle=str, past=int
)


def which_address(db: Sql, ranges: Sequence[tuple[Seat, range, str, int]]) -> set[int]:
    """The indexes of those that show a message which is addressed to a handle, after a position."""
    inputs = [(*seat.shown(seqs).values(), handle, after) for seat, seqs, handle, after in ranges]
    return {index for (index,) in _ANY_ADDRESSED.fetch(db, inputs)}
