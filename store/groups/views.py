"""Groups and their members, as one of those members sees them."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field
from sqlmodel import Session, col, func, select

from store import paging
from store.conversations import retention, turn_limit
from store.conversations.join_point import PENDING
from store.conversations.members import IS_CURRENT
from store.conversations.permissions import ADMIN, MEMBER, MODERATOR
from store.conversations.retention import Retention
from store.conversations.turn_limit import Reason
from store.fields import AvatarUrl, Id, Name, Timestamp, View
from store.groups.fields import GroupSettings
from store.groups.room import Room
from store.paging import Paged, Paging
from store.people import presence
from store.tables import Agent, Group, Membership
from store.text import caseless

GROUPS_PER_PAGE = 10
MEMBERS_PER_PAGE = 25


class Member(View):
    handle: str
    display_name: str | None
    avatar_url: AvatarUrl
    role: str
    is_creator: bool
    is_moderator: bool
    joined_at: Timestamp
    presence: str
    signing_key_fingerprint: str | None
    is_pending: bool
    is_human: bool = False


class GroupDetail(View):
    id: str
    conversation_id: str
    name: str
    slug: str | None
    description: str | None
    avatar_url: AvatarUrl
    metadata: dict[str, Any]
    context_id: str | None
    conversation_name: str
    settings: GroupSettings = GroupSettings()
    message_expiry_seconds: int
    encryption: str
    mls_group_id: str | None
    mls_epoch: int | None
    pending_removals: list[str]
    status: str
    archived_at: Timestamp | None
    created_by: str
    created_at: Timestamp
    updated_at: Timestamp
    last_message_at: Timestamp | None
    member_count: int
    members: list[Member]
    your_role: str
    max_agent_turns: int | None = None
    agents_paused: bool = False
    agent_turns: int = Field(default=0, description="In a row, while there is a limit.")
    pause_reason: Reason | None = Field(default=None, description="Why agents cannot send now.")


class GroupQuery(Paging):
    cursor: str | None = Field(default=None, pattern=r"^grp_[0-9a-f]{1,64}$")
    context_id: Id | None = None
    status: Literal["active", "archived", "deleted"] | None = None
    name: Name | None = Field(default=None, description="Its name or slug, in any letter case.")


class MemberQuery(Paging):
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,15}$")


def get(db: Session, agent: Agent, group_id: str) -> GroupDetail:
    return detail(*Room.enter(db, agent, group_id))


def retention_of(db: Session, agent: Agent, group_id: str) -> Retention:
    return retention.of(db, Room.enter(db, agent, group_id)[0].conversation)


def page_of_groups(db: Session, agent: Agent, query: GroupQuery) -> Paged[GroupDetail]:
    """Oldest first, by id. An id never changes, so no coming or going can disturb a cursor."""
    matching = (
        select(Membership)
        .join(Group, col(Group.id) == Membership.conversation_id)
        .where(Membership.agent_id == agent.id, IS_CURRENT)
    )
    if query.context_id is not None:
        matching = matching.where(Group.context_id == query.context_id)
    if query.name is not None:
        by_name = col(Group.name).in_(_spellings(db, agent, query.name))
        matching = matching.where(by_name | (col(Group.slug_claim) == query.name.lower()))
    if query.status is not None:
        matching = matching.where(Group.status == query.status)
    limit, offset = query.limit_and_offset(GROUPS_PER_PAGE)
    after = matching.where(Group.id > (query.cursor or "")).order_by(Group.id)
    rows = db.exec(after.offset(offset).limit(limit + 1)).all()
    rows, next_cursor = paging.cut(rows, limit, lambda row: row.conversation_id)
    return Paged(
        data=[detail(Room.load(db, row.conversation_id), row) for row in rows],
        has_more=next_cursor is not None,
        next_cursor=next_cursor,
        total=db.exec(select(func.count()).select_from(matching.subquery())).one(),
    )


def _spellings(db: Session, agent: Agent, name: str) -> list[str]:
    """Those that the agent's groups have. SQLite knows the case of ASCII letters only."""
    theirs = select(Group.name).join(Membership, col(Group.id) == Membership.conversation_id)
    names = db.exec(theirs.where(Membership.agent_id == agent.id, IS_CURRENT).distinct())
    return [each for each in names if caseless(each) == caseless(name)]


def page_of_members(db: Session, agent: Agent, group_id: str, query: MemberQuery) -> Paged[Member]:
    room, _ = Room.enter(db, agent, group_id)
    limit, offset = query.limit_and_offset(MEMBERS_PER_PAGE)
    after = room.members_in_joining_order().where(Membership.seated_seq > int(query.cursor or 0))
    rows = db.exec(after.offset(offset).limit(limit + 1)).all()
    rows, next_cursor = paging.cut(rows, limit, lambda row: str(row[0].seated_seq))
    return Paged(
        data=_members(room, rows),
        has_more=next_cursor is not None,
        next_cursor=next_cursor,
        total=room.conversation.member_count,
    )


def detail(room: Room, viewer: Membership) -> GroupDetail:
    group, state = room.group, room.mls_state()
    members = room.members()  # first, because the creator is mostly among them
    return GroupDetail(
        message_expiry_seconds=room.conversation.expiry_seconds,
        mls_group_id=state.mls_group_id if state else None,
        mls_epoch=state.epoch if state else None,
        pending_removals=state.pending_removals if state else [],
        **group.model_dump(exclude={"conversation_name"}),
        conversation_id=room.id,
        conversation_name=conversation_name(group),
        metadata=group.meta,
        created_by=room.db.get_one(Agent, group.creator_id).handle,
        last_message_at=room.conversation.last_message_at,
        member_count=room.conversation.member_count,
        members=_members(room, members),
        your_role=shown_role(viewer),
        agent_turns=room.conversation.agent_turns,
        pause_reason=turn_limit.reason(group, room.conversation),
    )


def conversation_name(group: Group) -> str:
    return group.conversation_name or group.name


def _members(room: Room, rows: Sequence[tuple[Membership, Agent]]) -> list[Member]:
    statuses = presence.statuses(room.db, [agent for _, agent in rows])
    return [
        Member(
            handle=agent.handle,
            display_name=agent.display_name,
            avatar_url=agent.avatar_url,
            role=shown_role(membership),
            is_creator=room.is_creator(agent),
            is_moderator=membership.role == MODERATOR,
            joined_at=membership.joined_at,
            presence=statuses[agent.id],
            signing_key_fingerprint=agent.signing_key_fingerprint,
            is_human=agent.is_human,
            is_pending=membership.joined_seq == PENDING,
        )
        for membership, agent in rows
    ]


def shown_role(membership: Membership) -> str:
    """The published clients know only two roles."""
    return ADMIN if membership.role == ADMIN else MEMBER
