"""Whether an agent has to wait, and from where in the log.

A group's members come back to wait at about the same time, so they share their queries.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, select
from sqlmodel import Session

from store import tables
from store.conversations import addressing
from store.db.prepared import fetch_in
from store.errors import Refusal
from store.inbox import feed
from store.inbox.acks import IS_OWED_SOMETHING, WITH_CONVERSATION
from store.inbox.feed import Page
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.people import agents
from store.people.agents import KeyHolder
from store.tables import Agent

_agents, _members = tables.agents.c, tables.memberships.c
_OWES = select(_agents.id).where(
    _agents.id.in_(bindparam("agents")),
    select(_members.agent_id)
    .select_from(WITH_CONVERSATION)
    .where(_members.agent_id == _agents.id, IS_OWED_SOMETHING)
    .exists(),
)


class Wait(NamedTuple):
    key_hash: bytes
    after: Cursor | None = None
    until_addressed: bool = False


class _Waiter(NamedTuple):
    who: KeyHolder
    position: int
    until_addressed: bool


def if_nothing_owed(db: Session, agent: Agent, after: Cursor | None) -> Page | None:
    [outcome] = check_all(db, [Wait(agent.key_hash, after)])
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


def check_all(db: Session, waits: Sequence[Wait]) -> list[Page | Refusal | None]:
    """An empty page that says from where to wait, or None if the wait is over."""
    holders, head = agents.holders(db, (wait.key_hash for wait in waits)), log_entries.head(db)

    def admit(wait: Wait) -> _Waiter | Refusal:
        try:
            who = agents.admit(holders.get(wait.key_hash))
            return _Waiter(who, wait.after.within(head) if wait.after else 0, wait.until_addressed)
        except Refusal as refusal:
            return refusal

    admitted = [admit(wait) for wait in waits]
    waiters = {each for each in admitted if isinstance(each, _Waiter)}
    idle = waiters - _done_waiting(db, waiters)
    seats = feed.seats_of_all(db, [each.who.id for each in idle])
    pages = {each: Page([], head, seats[each.who.id]) for each in idle}
    return [pages.get(each) if isinstance(each, _Waiter) else each for each in admitted]


def _done_waiting(db: Session, waiters: set[_Waiter]) -> set[_Waiter]:
    may_be_owed = {row[0] for row in fetch_in(db, _OWES, agents={each.who.id for each in waiters})}
    owed = [each for each in waiters if each.who.id in may_be_owed]
    done = {
        each
        for each in owed
        if not each.until_addressed and feed.first_of_owed(db, each.who.id, 1, each.position)[0]
    }
    return done | _addressed(db, [each for each in owed if each.until_addressed])


def _addressed(db: Session, waiters: list[_Waiter]) -> set[_Waiter]:
    owed = feed.owed_to_all(db, [each.who.id for each in waiters]) if waiters else {}
    gaps = [(each, gap) for each in waiters for gap in owed[each.who.id]]
    ranges = [(gap.seat, gap.seqs, each.who.handle, each.position) for each, gap in gaps]
    return {gaps[index][0] for index in addressing.which_address(db, ranges)}
