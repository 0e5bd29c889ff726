"""Attachments, and the life of every stored file: declared, uploaded, in use, discarded."""

import re
from collections.abc import Collection, Sequence
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field
from sqlalchemy import bindparam, exists, func
from sqlmodel import Session, col, delete, select, update

from store import tables
from store.conversations import directs, members, permissions
from store.conversations.join_point import Seat
from store.conversations.visibility import SHOWN
from store.db.sql import fetch
from store.errors import Invalid, LimitReached, NotFound
from store.fields import Handle, Id, is_stored_avatar, one_line
from store.ids import new_id, now_ms
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, File, Group, MessageAttachment

MAX_ATTACHMENT_BYTES = 25 * 1024 * 1024
UNSENT_SECONDS = 24 * 3600  # how long a file waits to be used

_SWEPT_AT_ONCE = 100
_SHOWN_IN_A_MESSAGE = (
    select(MessageAttachment.seq)
    .where(
        MessageAttachment.file_id == bindparam("file"),
        ~col(MessageAttachment.withdrawn),
        tables.messages.c.seq == MessageAttachment.seq,
        SHOWN,
    )
    .limit(1)
)
_HELD = select(func.count(), func.sum(File.size)).where(
    File.owner_id == bindparam("agent"),
    col(File.discard_at).is_(None) | (col(File.discard_at) > bindparam("now")),
)

# A file of any type is taken, but only these are served as what they are. A browser runs none.
ContentType = Literal[
    "image/png",
    "image/jpeg",
    "image/gif",
    "image/webp",
    "application/pdf",
    "application/json",
    "text/plain",
    "text/markdown",
    "text/csv",
    "audio/mpeg",
    "audio/wav",
    "audio/ogg",
    "video/mp4",
    "video/webm",
]


ANY_BYTES = "application/octet-stream"

_MEDIA_TYPE = re.compile(r"[\w!#$&^.+-]{1,127}/[\w!#$&^.+-]{1,127}", re.ASCII)


def _bare_type(value: object) -> str:
    """A browser gives an empty type for a file that it does not know."""
    bare = str(value or ANY_BYTES).partition(";")[0].strip().lower()
    if not _MEDIA_TYPE.fullmatch(bare):
        raise ValueError(f"must be a media type, such as text/plain or {ANY_BYTES}")
    return bare


def type_to_serve(file: File) -> str:
    return file.content_type if file.content_type in get_args(ContentType) else ANY_BYTES


class NewUpload(BaseModel):
    filename: Annotated[str, Field(min_length=1, max_length=255), AfterValidator(one_line)]
    content_type: Annotated[ContentType | str, BeforeValidator(_bare_type)]
    size: int = Field(ge=0, le=MAX_ATTACHMENT_BYTES)
    sha256: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$"), AfterValidator(str.lower)]
    to: Handle | None = None
    conversation_id: Id | None = None


def declare_attachment(tx: Transaction, agent: Agent, upload: NewUpload) -> File:
    file = File(id=new_id("att"), owner_id=agent.id, created_at=tx.now, **upload.model_dump())
    file.conversation_id = _scope(tx.db, agent, upload)
    return declare(tx, file)


def declare(tx: Transaction, file: File) -> File:
    _require_room(tx, file)
    file.discard_at = tx.now + UNSENT_SECONDS * 1000
    tx.db.add(file)
    return file


def awaiting_bytes(db: Session, agent_id: str, file_id: str) -> File:
    agents.require_active(db.get_one(Agent, agent_id).status)
    return existing(db, file_id)


def mark_uploaded(tx: Transaction, file_id: str) -> None:
    existing(tx.db, file_id).uploaded = True


def sendable(tx: Transaction, sender_id: str, file_id: str, conversation_id: str) -> File:
    file = _existing_or_none(tx.db, file_id)
    if file is None or file.owner_id != sender_id or is_stored_avatar(file.id):
        raise NotFound("You have uploaded no file with that id.", field="content.attachment_id")
    if not file.uploaded:
        raise Invalid("content.attachment_id", "has no bytes yet; PUT them to its upload_url")
    if file.conversation_id not in (None, conversation_id):
        raise Invalid("content.attachment_id", "belongs to another conversation; upload it again")
    return file


def carry(tx: Transaction, file: File, message: Message) -> None:
    file.conversation_id, file.discard_at = message.conversation_id, None
    tx.db.add(
        MessageAttachment(conversation_id=message.conversation_id, seq=message.seq, file_id=file.id)
    )


def withdraw(tx: Transaction, conversation_id: str, seq: int) -> None:
    """Members lose the message's file, if it has one. It stays as evidence, like the old text."""
    if carried := tx.db.get(MessageAttachment, (conversation_id, seq)):
        carried.withdrawn = True


def attachment(db: Session, agent: Agent, file_id: str) -> File:
    """It is as visible as the messages that carry it. Until there is one, its owner's alone."""
    file = _existing_or_none(db, file_id)
    if file is None or not file.uploaded or not _may_see(db, agent, file):
        deleted = members.word_of_deletion(db, agent.id, file.conversation_id if file else None)
        raise deleted or NotFound("You can see no attachment with that id.")
    return file


def linked(db: Session, agent_id: str, file_id: str) -> File:
    """Checked again at each download, so a link is worth nothing after a removal."""
    if is_stored_avatar(file_id):
        return existing(db, file_id)
    agent = db.get_one(Agent, agent_id)
    agents.require_active(agent.status)
    return attachment(db, agent, file_id)


def by_ids(db: Session, file_ids: Collection[str]) -> dict[str, File]:
    return {file.id: file for file in db.exec(select(File).where(col(File.id).in_(file_ids)))}


def existing(db: Session, file_id: str) -> File:
    file = _existing_or_none(db, file_id)
    if file is None:
        raise NotFound("That file is gone.")
    return file


def discard_avatar(tx: Transaction, avatar_url: str | None) -> None:
    if is_stored_avatar(avatar_url):
        tx.db.exec(update(File).where(col(File.id) == avatar_url).values(discard_at=tx.now))


def discard_attachments(tx: Transaction, conversation_id: str) -> None:
    its_own = col(File.conversation_id) == conversation_id
    tx.db.exec(update(File).where(its_own).values(discard_at=tx.now))


def discard_carried_by(tx: Transaction, conversation_id: str, seqs: Collection[int]) -> None:
    """These messages are gone, and so are the files that no other carries."""
    gone = (col(MessageAttachment.conversation_id) == conversation_id) & col(
        MessageAttachment.seq
    ).in_(seqs)
    if file_ids := tx.db.exec(select(MessageAttachment.file_id).where(gone)).all():
        tx.db.exec(delete(MessageAttachment).where(gone))
        unused = col(File.id).in_(file_ids) & ~exists().where(
            col(MessageAttachment.file_id) == File.id
        )
        tx.db.exec(update(File).where(unused).values(discard_at=tx.now))


def some_discarded(db: Session) -> Sequence[str]:
    query = select(File.id).where(col(File.discard_at) <= now_ms())
    return db.exec(query.limit(_SWEPT_AT_ONCE)).all()


def forget(tx: Transaction, file_ids: Collection[str]) -> None:
    tx.db.exec(delete(MessageAttachment).where(col(MessageAttachment.file_id).in_(file_ids)))
    tx.db.exec(delete(File).where(col(File.id).in_(file_ids)))


def _require_room(tx: Transaction, file: File) -> None:
    count, size = fetch(tx.db, _HELD, agent=file.owner_id, now=tx.now)[0]
    remedy = "Files go when their messages are deleted; or ask the operator for more room."
    if count >= tx.policy.max_files_per_agent:
        raise LimitReached(tx.policy.max_files_per_agent, "stored files", remedy)
    if (size or 0) + file.size > tx.policy.max_file_bytes_per_agent:
        raise LimitReached(tx.policy.max_file_bytes_per_agent, "bytes of stored files", remedy)


def _scope(db: Session, agent: Agent, upload: NewUpload) -> str | None:
    if upload.to is not None and upload.conversation_id is not None:
        raise Invalid("to", "cannot be combined with conversation_id")
    if upload.to is not None:
        return directs.id_of(agent.id, agents.by_handle(db, upload.to).id)
    if upload.conversation_id is not None:
        members.require(db, agent, upload.conversation_id)
        members.refuse_if_encrypted(db, upload.conversation_id, "conversation_id")
        if group := db.get(Group, upload.conversation_id):
            permissions.require_unarchived(group.status)
    return upload.conversation_id


def _existing_or_none(db: Session, file_id: str) -> File | None:
    file = db.get(File, file_id)
    return file if file and (file.discard_at is None or file.discard_at > now_ms()) else None


def _may_see(db: Session, agent: Agent, file: File) -> bool:
    if file.discard_at is not None:
        return file.owner_id == agent.id
    membership = file.conversation_id and members.current(db, agent.id, file.conversation_id)
    if not membership:
        return False
    seat = Seat.of(membership)
    return bool(fetch(db, _SHOWN_IN_A_MESSAGE, file=file.id, **seat.shown(seat.window)))
