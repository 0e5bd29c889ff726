"""Deleting a group. Its messages stay as evidence, unless it is purged."""

from sqlalchemy import Table, true
from sqlmodel import col, delete, select

from store import tables
from store.attachments import files
from store.conversations import addressing, members, permissions, versions
from store.conversations.permissions import DELETED
from store.conversations.visibility import Condition
from store.db.sql import fetch
from store.groups import invites, roles
from store.groups.room import Room
from store.journal import log_entries
from store.journal.transaction import Transaction
from store.people import pending_invites, reports
from store.search import indexing
from store.tables import (
    Agent,
    EventRow,
    Group,
    Hidden,
    Invite,
    InviteCode,
    Membership,
    MlsState,
)
from store.turns import erasing

ERASED_AT_ONCE = 500  # or one slice of the log, in bytes


def disband(tx: Transaction, actor: Agent, group_id: str, purge: bool) -> int:
    """Returns the time of deletion. After a purge, call `erase_some` until it is done."""
    group = tx.db.get(Group, group_id)
    if not (purge and group and group.deleter_id == actor.id):  # who deleted may purge later
        room, _ = Room.enter(tx.db, actor, group_id)
        permissions.refuse_if(not roles.is_senior(room, actor), "delete_group")
        _close(tx, room, actor)
        group = room.group
    if purge:
        permissions.refuse_if(not tx.policy.allow_purge, "purge_off")
        permissions.refuse_if(reports.any_open_about(tx.db, group.id), "open_report")
        _erase_traces(tx, group)
    return group.deleted_at or tx.now


def erase_some(tx: Transaction, group_id: str) -> bool:
    """Erase a few messages, so that sends elsewhere never wait long. Returns whether any were left.

    The notice of the deletion stays, and so does that of a removal which is still owed.
    """
    notice_seq = Room.load(tx.db, group_id).conversation.last_seq
    still_owed = select(Membership.left_seq).where(
        Membership.conversation_id == group_id,
        col(Membership.delivered_seq) < col(Membership.left_seq),
    )
    messages = tables.messages.c
    erasable = (messages.seq < notice_seq) & messages.seq.not_in(still_owed)
    positions = _erase_latest(tx, tables.messages, group_id, erasable)
    indexing.remove(tx, positions)
    addressing.forget(tx, positions)
    return bool(
        positions
        or _erase_latest(tx, tables.evidence, group_id, true())
        or _erase_some_runs(tx, group_id)
        or _erase_some_steps(tx, group_id)
    )


def _erase_some_steps(tx: Transaction, group_id: str) -> bool:
    turn_ids = erasing.some_doubtful(tx.db, group_id)
    erasing.review(tx, turn_ids)
    return bool(turn_ids)


def _erase_some_runs(tx: Transaction, group_id: str) -> int:
    runs = tables.sender_runs.c
    its_own = runs.conversation_id == group_id
    some = select(runs.first_seq).where(its_own).limit(ERASED_AT_ONCE).correlate(None)
    return tx.db.exec(tables.sender_runs.delete().where(its_own, runs.first_seq.in_(some))).rowcount


def _erase_latest(tx: Transaction, table: Table, group_id: str, which: Condition) -> list[int]:
    """What remains is always an unbroken first part."""
    sizes = select(table.c.position, versions.whole_size(table), table.c.seq)
    rows = sizes.where(table.c.conversation_id == group_id, which)
    latest = fetch(tx.db, rows.order_by(table.c.seq.desc()).limit(ERASED_AT_ONCE))
    positions, _ = log_entries.positions_that_fit([row[:2] for row in latest])
    tx.db.exec(table.delete().where(table.c.position.in_(positions)))
    versions.forget(tx, positions)
    erasing.note_deleted(tx, group_id, [row.seq for row in latest[: len(positions)]])
    return positions


def _close(tx: Transaction, room: Room, actor: Agent) -> None:
    group = room.group
    group.status, group.deleter_id, group.deleted_at = DELETED, actor.id, tx.now
    everyone = [membership for membership, _ in room.members()]
    room.unseat(tx, everyone, actor, "group_deleted", actor_handle=actor.handle)
    notice = members.deletion_notice(tx.db, group)
    for membership in everyone:
        tx.notify(membership.agent_id, "group.deleted", notice, about=room.id)
    pending_invites.end_all(tx, col(Invite.group_id) == room.id)
    tx.db.exec(delete(InviteCode).where(col(InviteCode.group_id) == room.id))


def _erase_traces(tx: Transaction, group: Group) -> None:
    files.discard_avatar(tx, group.avatar_url)
    files.discard_attachments(tx, group.id)
    group.description = group.avatar_url = None
    group.meta = {}
    tx.db.exec(delete(MlsState).where(col(MlsState.group_id) == group.id))
    tx.db.exec(delete(Hidden).where(col(Hidden.conversation_id) == group.id))
    tx.db.exec(
        delete(EventRow).where(
            col(EventRow.conversation_id) == group.id, col(EventRow.type) == invites.RECEIVED
        )
    )
