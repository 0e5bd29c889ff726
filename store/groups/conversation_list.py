"""Conversations as one of their members sees them: listed, or one in more detail."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field
from sqlmodel import Session, col, select

from store.conversations import addressing, directs, history, members, mutes
from store.conversations.history import History
from store.conversations.join_point import Seat
from store.conversations.visibility import Condition
from store.db.sql import AnyRow
from store.fields import AvatarUrl, Timestamp, View
from store.groups.room import Room
from store.groups.views import conversation_name, shown_role
from store.inbox import unread_counts
from store.people import contacts
from store.tables import Agent, Conversation, Group, Membership

ConversationType = Literal["direct", "group"]


class Participant(View):
    handle: str
    display_name: str | None
    avatar_url: AvatarUrl


class Listed(View):
    id: str
    type: ConversationType
    participants: list[Participant]  # the other party; none for a group
    group_name: str | None
    group_avatar_url: AvatarUrl
    group_member_count: int | None
    group_status: Literal["active", "archived"] | None = None
    last_message_at: Timestamp | None
    last_message_preview: str | None
    last_message_is_own: bool
    last_message_type: str | None
    updated_at: Timestamp
    unread_count: int
    oldest_unread_seq: int | None
    newest_unread_seq: int | None
    is_muted: bool
    has_unread_for_you: bool = Field(default=False, description="One is addressed to you.")


class GroupFacts(View):
    name: str
    description: str | None
    member_count: int
    your_role: str


class Acquaintance(View):
    is_contact: bool
    added_at: Timestamp | None
    note: str | None


class Unread(View):
    count: int
    oldest_seq: int | None
    newest_seq: int | None


class Context(View):
    conversation_id: str
    type: ConversationType
    group: GroupFacts | None = None
    counterparty: Participant | None = None
    relationship: Acquaintance | None = None
    unread: Unread
    last_seq: int = Field(default=0, description="The conversation's latest seq.")


class Summary(View):
    id: str
    name: str
    status: str
    participants: list[Participant]
    unread_count: int


def recent_ids(
    db: Session, agent: Agent, limit: int | None, offset: int, *only: Condition
) -> Sequence[str]:
    query = (
        select(Conversation.id)
        .join(Membership)
        .where(Membership.agent_id == agent.id, members.IS_CURRENT, *only)
        .where(col(Membership.unlisted_at_seq).is_distinct_from(Conversation.last_seq))
        .order_by(col(Conversation.last_message_at).desc(), col(Conversation.id).desc())
    )
    return db.exec(query.limit(limit).offset(offset)).all()


def listed(db: Session, agent: Agent, ids: Sequence[str]) -> list[Listed]:
    """In the order given, without those that the agent has left meanwhile."""
    found = unread_counts.of(db, agent.id, ids)
    muted = {each for each, mute in mutes.silences(db, agent.id).items() if mute.in_force}
    groups = {group.id: group for group in db.exec(select(Group).where(col(Group.id).in_(ids)))}
    others = _other_parties(db, agent, ids)
    rows = [
        _listed(agent, found[each], groups.get(each) or others[each], each in muted)
        for each in ids
        if each in found
    ]
    _mark_addressed(db, agent, rows)
    return rows


def _mark_addressed(db: Session, agent: Agent, rows: list[Listed]) -> None:
    unread = [
        (row, range(row.oldest_unread_seq, row.newest_unread_seq + 1))
        for row in rows
        if row.oldest_unread_seq and row.newest_unread_seq
    ]
    ranges = [(Seat(agent.id, row.id, seqs.start), seqs, agent.handle, 0) for row, seqs in unread]
    for index in addressing.which_address(db, ranges) if ranges else ():
        unread[index][0].has_unread_for_you = True


def participants(db: Session, agent: Agent, conversation_id: str) -> list[Participant]:
    members.require(db, agent, conversation_id)
    if directs.is_direct(conversation_id):
        others = list(_other_parties(db, agent, [conversation_id]).values())
    else:
        others = [member for _, member in Room.load(db, conversation_id).members()]
    return [Participant.model_validate(other) for other in others]


def context(db: Session, agent: Agent, conversation_id: str) -> Context:
    membership = members.require(db, agent, conversation_id)
    row = unread_counts.of(db, agent.id, [conversation_id])[conversation_id]
    unread = Unread(
        count=row.unread_count,
        oldest_seq=row.oldest_unread_seq,
        newest_seq=row.newest_unread_seq,
    )
    common = {"conversation_id": conversation_id, "unread": unread, "last_seq": row.last_seq}
    if group := db.get(Group, conversation_id):
        facts = GroupFacts(
            **group.model_dump(), member_count=row.member_count, your_role=shown_role(membership)
        )
        return Context(**common, type="group", group=facts)
    other = _other_parties(db, agent, [conversation_id])[conversation_id]
    known = contacts.check(db, agent, other.handle)
    return Context(
        **common,
        type="direct",
        counterparty=Participant.model_validate(other),
        relationship=Acquaintance(**dict(known), note=known.notes),
    )


def of_group(db: Session, agent: Agent, group_id: str) -> tuple[Summary, History]:
    """The summary, and a page that holds the last message if the member sees any."""
    room, _ = Room.enter(db, agent, group_id)
    summary = Summary(
        id=room.id,
        name=conversation_name(room.group),
        status=room.group.status,
        participants=participants(db, agent, group_id),
        unread_count=unread_counts.of(db, agent.id, [group_id])[group_id].unread_count,
    )
    return summary, history.page(db, agent, group_id, limit=1)


def _other_parties(db: Session, agent: Agent, ids: Sequence[str]) -> dict[str, Agent]:
    """For those of the conversations that are direct."""
    query = (
        select(Membership.conversation_id, Agent)
        .join(Agent)
        .where(col(Membership.conversation_id).in_(list(filter(directs.is_direct, ids))))
        .where(members.IS_CURRENT, Agent.id != agent.id)
    )
    return dict(db.exec(query).all())


def _listed(viewer: Agent, row: AnyRow, about: Group | Agent, muted: bool) -> Listed:
    group = about if isinstance(about, Group) else None
    return Listed(
        **row._asdict(),
        id=row.conversation_id,
        type="group" if group else "direct",
        participants=[] if group else [Participant.model_validate(about)],
        group_name=group.name if group else None,
        group_avatar_url=group.avatar_url if group else None,
        group_member_count=row.member_count if group else None,
        group_status=group.status if group else None,
        last_message_preview=unread_counts.preview(row.opening),
        last_message_is_own=row.last_sender_id == viewer.id,
        is_muted=muted,
    )
