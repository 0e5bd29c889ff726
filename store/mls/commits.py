"""The changes to an encrypted group's MLS group. The log's lock lets one commit win each epoch."""

from pydantic import BaseModel, Field
from sqlmodel import Session, col, delete

from store.conversations import members, permissions
from store.conversations.join_point import PENDING
from store.errors import Invalid, NotFound
from store.fields import MAX_INTEGER, View
from store.groups import leaving, views
from store.groups.fields import Handles
from store.groups.room import Room
from store.groups.views import GroupDetail
from store.inbox import acks
from store.journal.transaction import Transaction
from store.mls.headers import ContentType, Header, WireFormat
from store.mls.messages import header_of, require_current
from store.people import agents
from store.tables import Agent, Kept, Membership, MlsState


class NewCommit(BaseModel):
    commit: str
    group_info: str = Field(description="That of the epoch which the commit starts.")
    mls_group_id: str | None = Field(default=None, pattern=r"^([0-9a-fA-F]{2}){1,255}$")
    welcome: str | None = None
    added: Handles | None = None
    removed: Handles | None = None


class Committed(View):
    epoch: int
    seq: int


class GroupInfo(View):
    group_info: str
    mls_group_id: str
    epoch: int


def enter(db: Session, agent: Agent, group_id: str) -> tuple[Room, Membership]:
    """For what only those who are in the MLS group may do."""
    room, membership = Room.enter(db, agent, group_id)
    _require_encrypted(room)
    members.require_added(membership.joined_seq)
    return room, membership


def commit(tx: Transaction, agent: Agent, group_id: str, new: NewCommit) -> Committed:
    room, own = enter(tx.db, agent, group_id)
    permissions.require_unarchived(room.group.status)
    header = _checked_header(new)
    state = room.mls_state() or _first_state(tx, room, new, header)
    require_current(state, header, "commit")
    # An external commit removes its sender's earlier self, which is no removal here.
    removed = [handle for handle in dict.fromkeys(new.removed or ()) if handle != agent.handle]
    for handle in removed:
        _remove(tx, room, agent, state, handle)
    added = list(dict.fromkeys(new.added or ()))
    for handle in added:
        members.set_join_point(tx, _pending_member(room, handle), room.conversation)
    state.epoch, state.group_info = state.epoch + 1, new.group_info
    fields = {"commit": new.commit, "epoch": state.epoch, "added": added, "removed": removed}
    seq = room.announce(tx, agent, "mls_commit", new.welcome, actor_handle=agent.handle, **fields)
    tx.db.add(Kept(conversation_id=room.id, seq=seq))
    acks.excuse(tx, own, seq)
    room.updated(tx, agent, "commit")
    return Committed(epoch=state.epoch, seq=seq)


def group_info(db: Session, agent: Agent, group_id: str) -> GroupInfo:
    state = enter(db, agent, group_id)[0].mls_state()
    if state is None:
        raise NotFound("This group has no GroupInfo until its first commit.")
    return GroupInfo.model_validate(state)


def reset(tx: Transaction, agent: Agent, group_id: str) -> GroupDetail:
    """Leaves the group as if this admin had just made it. A pending admin may do so too."""
    room, own = Room.enter(tx.db, agent, group_id, "reset_encryption")
    _require_encrypted(room)
    tx.db.exec(delete(MlsState).where(col(MlsState.group_id) == room.id))
    others = [each for each, _ in room.members() if each is not own and each.joined_seq != PENDING]
    if own.joined_seq == PENDING:
        members.set_join_point(tx, own, room.conversation)
    seq = room.announce(tx, agent, "mls_reset", actor_handle=agent.handle)
    for membership in others:
        members.return_to_pending(tx, membership, seq)
    room.updated(tx, agent, "commit")
    return views.detail(room, own)


def _require_encrypted(room: Room) -> None:
    if not room.is_encrypted:
        raise Invalid("id", "names a group that is not encrypted")


def _checked_header(new: NewCommit) -> Header:
    header = header_of(new.commit, "commit")
    if header.content_type != ContentType.COMMIT:
        raise Invalid("commit", "is an MLSMessage, but not a commit")
    if new.mls_group_id is not None and new.mls_group_id.lower() != header.group_id.hex():
        raise Invalid("mls_group_id", "is not the one in the commit")
    info = header_of(new.group_info, "group_info", WireFormat.GROUP_INFO)
    if (info.group_id, info.epoch) != (header.group_id, header.epoch + 1):
        raise Invalid(
            "group_info", "must be of the commit's group, and of the epoch that it starts"
        )
    if new.welcome is not None:
        header_of(new.welcome, "welcome", WireFormat.WELCOME)
    if bool(new.added) != (new.welcome is not None):
        raise Invalid("welcome", "and `added` must be given together")
    return header


def _first_state(tx: Transaction, room: Room, new: NewCommit, header: Header) -> MlsState:
    if new.mls_group_id is None:
        raise Invalid("mls_group_id", "is required with the first commit")
    if header.epoch > MAX_INTEGER // 2:
        raise Invalid("commit", "has too high an epoch")
    state = MlsState(
        group_id=room.id, mls_group_id=header.group_id.hex(), epoch=header.epoch, group_info=""
    )
    tx.db.add(state)
    return state


def _remove(tx: Transaction, room: Room, actor: Agent, state: MlsState, handle: str) -> None:
    """Anyone may commit the removal of one who has gone. Removing a member takes the right to."""
    if handle not in state.pending_removals:
        membership = room.membership(agents.by_handle(tx.db, handle, even_deleted=True))
        if membership is None or membership.joined_seq == PENDING:
            raise Invalid("removed", f"names {handle}, who is not in the MLS group")
        leaving.remove(tx, actor, room.id, handle)
    state.pending_removals = [each for each in state.pending_removals if each != handle]


def _pending_member(room: Room, handle: str) -> Membership:
    membership = room.membership(agents.by_handle(room.db, handle, even_deleted=True))
    if membership is None or membership.joined_seq != PENDING:
        raise Invalid("added", f"names {handle}, who is not a pending member")
    return membership
