"""Ending the schedules and hooks that send on someone's behalf, when that someone no longer may."""

from collections.abc import Collection

from sqlmodel import col, delete, select

from store.conversations import members, permissions
from store.db.sql import in_chunks
from store.journal.transaction import Transaction
from store.tables import Hook, Membership, Schedule


def end_in(tx: Transaction, group_id: str, agent_ids: Collection[str]) -> None:
    """For members who leave. Whoever made a hook knows its secret."""
    for some in in_chunks(agent_ids):
        here = col(Schedule.conversation_id) == group_id
        tx.db.exec(delete(Schedule).where(col(Schedule.agent_id).in_(some), here))
        theirs = col(Hook.group_id) == group_id, col(Hook.maker_id).in_(some)
        if tx.db.exec(delete(Hook).where(*theirs)).rowcount:
            tell_of_hooks(tx, group_id)


def end_with_key(tx: Transaction, agent_id: str, key_hash: bytes | None = None) -> None:
    """Without a hash, for all of the account's keys."""
    its_own = [col(Schedule.key_hash) == key_hash] if key_hash else []
    if tx.db.exec(delete(Schedule).where(col(Schedule.agent_id) == agent_id, *its_own)).rowcount:
        tx.changes.tell([agent_id], "schedules")


def tell_of_hooks(tx: Transaction, group_id: str) -> None:
    admins = select(Membership.agent_id).where(
        Membership.conversation_id == group_id,
        members.IS_CURRENT,
        Membership.role == permissions.ADMIN,
    )
    tx.changes.tell(tx.db.exec(admins), "hooks", conversation_id=group_id)
