"""Creating, editing, archiving and restoring groups."""

from collections.abc import Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy.orm.attributes import flag_modified
from sqlmodel import Session, col, select

from store.attachments import files
from store.conversations import permissions, retention
from store.conversations.permissions import ACTIVE, ADMIN, ARCHIVED
from store.errors import Invalid, SlugTaken
from store.fields import is_stored_avatar
from store.groups import adding, leaving, pausing, views
from store.groups.adding import Additions, AddResult
from store.groups.fields import GroupChanges, GroupFields
from store.groups.room import Room
from store.groups.views import GroupDetail
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import pending_invites
from store.tables import Agent, Conversation, Group, Invite
from store.turns import endings

_ANNOUNCED = {"description": "description_changed", "avatar_url": "avatar_changed"}
_SHOWN_IN_INVITES = {"name", "description", "avatar_url"}


def create(
    tx: Transaction, creator: Agent, fields: GroupFields, handles: Sequence[str]
) -> tuple[GroupDetail, Additions]:
    conversation = Conversation(id=new_id("grp"))
    retention.set_for_group(tx, conversation, fields.expiry(retention.KEEP))
    tx.db.add(conversation)
    tx.db.flush()
    group = Group(
        id=conversation.id,
        creator_id=creator.id,
        created_at=tx.now,
        updated_at=tx.now,
        encryption=fields.encryption or "none",
        **fields.columns(),
    )
    _claim_slug(tx.db, group)
    tx.db.add(group)
    room = Room(tx.db, group, conversation)
    membership = room.seat(tx, creator, ADMIN, creator)
    additions = adding.add_whoever_can_be(tx, room, creator, handles)
    return views.detail(room, membership), additions


def update(
    tx: Transaction, actor: Agent, group_id: str, changes: GroupChanges
) -> tuple[GroupDetail, list[AddResult]]:
    """All of the changes or none. Restoring comes first and archiving last, so both combine."""
    room, own = Room.enter(tx.db, actor, group_id)
    if not pausing.is_open_to_any_member(actor, changes):
        permissions.require(room.group, own, "change_group")
    pausing.require_not_loosened_by_agent(room, actor, changes)  # before any person is removed
    if changes.encryption not in (None, room.group.encryption):
        raise Invalid("encryption", "is chosen when a group is made, and never changes")
    if changes.archived is False:
        _set_status(tx, room, actor, ACTIVE)
    if leavers := dict.fromkeys(changes.remove_members or ()):
        if actor.handle in leavers and not room.is_creator(actor):
            raise Invalid("remove_members", "names you; leave the group instead")
        leaving.remove_all(tx, room, actor, own, leavers)
    with pausing.announcing(tx, room):
        edit(tx, room, actor, changes.columns())  # after the removals, which must not hear of it
    _set_expiry(tx, room, actor, changes.expiry(room.conversation.expiry_seconds))
    if changes.add_members:
        permissions.require(room.group, own, "add_members")
    results = adding.add_all(tx, room, actor, changes.add_members or ())
    if changes.archived:
        _set_status(tx, room, actor, ARCHIVED)
    return views.detail(room, own), results


def edit(tx: Transaction, room: Room, actor: Agent, columns: dict[str, Any]) -> None:
    group = room.group
    changed = {name: value for name, value in columns.items() if _differs(group, name, value)}
    if not changed:
        return
    permissions.require_unarchived(group.status)
    if "avatar_url" in changed:
        files.discard_avatar(tx, group.avatar_url)
    group.sqlmodel_update(changed)
    if "meta" in changed:
        flag_modified(group, "meta")  # the ORM compares as Python does
    if "slug" in changed:
        _claim_slug(tx.db, group)
    if "name" in changed:
        room.announce(tx, actor, "name_changed", new_name=group.name, actor_handle=actor.handle)
    for name, event in _ANNOUNCED.items():
        if name in changed:
            room.announce(tx, actor, event, actor_handle=actor.handle)
    if not _SHOWN_IN_INVITES.isdisjoint(changed):
        pending_invites.tell_holders(tx, col(Invite.group_id) == room.id)
    room.updated(tx, actor, "group_settings")


def _differs(group: Group, column: str, value: object) -> bool:
    """Compared as JSON, because to Python `{"a": 1}` equals `{"a": True}`."""
    if column == "avatar_url" and is_stored_avatar(group.avatar_url):
        return group.avatar_url not in str(value)  # else it is our own link, sent back
    return to_json(getattr(group, column)) != to_json(value)


def _set_expiry(tx: Transaction, room: Room, actor: Agent, seconds: int) -> None:
    if seconds != room.conversation.expiry_seconds:
        permissions.require_unarchived(room.group.status)
        retention.set_for_group(tx, room.conversation, seconds)
        room.updated(tx, actor, "group_settings")


def _set_status(tx: Transaction, room: Room, actor: Agent, status: str) -> None:
    if room.group.status != status:
        room.group.status = status
        room.group.archived_at = tx.now if status == ARCHIVED else None
        if status == ARCHIVED:
            endings.stop_in(tx, room.id, "group_archived")
        room.updated(tx, actor, "group_settings")


def _claim_slug(db: Session, group: Group) -> None:
    claim = group.slug and group.slug.lower()
    rivals = select(Group.id).where(Group.slug_claim == claim, Group.id != group.id)
    if claim and db.exec(rivals).first():
        raise SlugTaken
    group.slug_claim = claim
