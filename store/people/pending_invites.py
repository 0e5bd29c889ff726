"""Cancelling invites, and telling their holders and their groups' admins of a change to them."""

from collections.abc import Collection
from functools import partial
from typing import Final

from sqlalchemy import ColumnElement
from sqlmodel import col, delete, select

from store.journal.transaction import Transaction
from store.tables import Invite, Membership

# The roles that may list a group's invitees. Here, because a block cancels invites too.
LISTED_BY: Final = ("admin",)

# Nothing limits how many invites a group or an agent has, and this runs under the log's lock.
_MAX_TOLD = 900  # SQLite 3.27 takes no more than 999 values in a statement

_LISTERS = select(Membership.conversation_id, Membership.agent_id).where(
    col(Membership.left_seq).is_(None), col(Membership.role).in_(LISTED_BY)
)


def end(tx: Transaction, invite: Invite) -> None:
    tx.db.delete(invite)
    tx.changes.tell([invite.invitee_id], "invites")
    tell_admins(tx, invite.group_id)


def end_all(tx: Transaction, *which: ColumnElement[bool]) -> None:
    if group_ids := tell_holders(tx, *which):
        _tell_admins_of(tx, group_ids)
        tx.db.exec(delete(Invite).where(*which))


def tell_holders(tx: Transaction, *which: ColumnElement[bool]) -> set[str]:
    """Returns the groups that those invites are to."""
    query = select(Invite.invitee_id, Invite.group_id).where(*which).limit(_MAX_TOLD)
    rows = tx.db.exec(query).all()
    tx.changes.tell((invitee_id for invitee_id, _ in rows), "invites")
    return {group_id for _, group_id in rows}


def tell_admins(tx: Transaction, group_id: str) -> None:
    """With one query, however many of the group's invites the transaction changes."""
    tx.at_end((group_id, "invitees"), partial(_tell_admins_of, tx, [group_id]))


def _tell_admins_of(tx: Transaction, group_ids: Collection[str]) -> None:
    query = _LISTERS.where(col(Membership.conversation_id).in_(group_ids)).limit(_MAX_TOLD)
    for group_id, agent_id in tx.db.exec(query):
        tx.changes.tell([agent_id], "invitees", conversation_id=group_id)
