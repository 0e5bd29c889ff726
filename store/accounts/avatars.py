"""The pictures of agents and of groups."""

import re

from sqlmodel import Session

from store.accounts import administration, own_account
from store.attachments import files
from store.conversations import permissions
from store.errors import Invalid, NotFound
from store.groups import lifecycle
from store.groups.room import Room
from store.ids import new_id
from store.journal.transaction import Transaction
from store.tables import Agent, File

MAX_BYTES = 5 * 1024 * 1024
SIGNATURE_BYTES = 12

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF.{4}WEBP",
}


def image_kind(first_bytes: bytes) -> str | None:
    fitting = (kind for kind, sign in _SIGNATURES.items() if re.match(sign, first_bytes, re.DOTALL))
    return next(fitting, None)


def declare(tx: Transaction, owner_id: str, first_bytes: bytes, size: int, sha256: str) -> File:
    """The bytes say what the image is: the published clients do not."""
    if not (kind := image_kind(first_bytes)):
        raise Invalid("body", "must be the bytes of a GIF, JPEG, PNG or WebP image")
    file = File(
        id=new_id("ava"),
        owner_id=owner_id,
        filename=f"avatar.{kind}",
        content_type=f"image/{kind}",
        size=size,
        sha256=sha256,
        created_at=tx.now,
    )
    return files.declare(tx, file)


def check_own(_db: Session, agent: Agent, handle: str) -> None:
    own_account.require_own(agent, handle)


def check_groups(db: Session, agent: Agent, group_id: str) -> Room:
    room, _ = Room.enter(db, agent, group_id, "change_group")
    permissions.require_unarchived(room.group.status)
    return room


def set_own(tx: Transaction, agent: Agent, handle: str, file_id: str | None) -> None:
    """None removes it."""
    check_own(tx.db, agent, handle)
    _put_to_use(tx, agent.avatar_url, file_id)
    files.discard_avatar(tx, agent.avatar_url)
    agent.avatar_url, agent.updated_at = file_id, tx.now
    administration.tell_owner(tx, agent)


def set_groups(tx: Transaction, agent: Agent, group_id: str, file_id: str | None) -> None:
    room = check_groups(tx.db, agent, group_id)
    _put_to_use(tx, room.group.avatar_url, file_id)
    lifecycle.edit(tx, room, agent, {"avatar_url": file_id})


def _put_to_use(tx: Transaction, current: str | None, file_id: str | None) -> None:
    if file_id is not None:
        file = files.existing(tx.db, file_id)
        file.uploaded, file.discard_at = True, None
    elif current is None:
        raise NotFound("There is no avatar to remove.")
