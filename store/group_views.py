"""A group as one of its members sees it."""

from typing import Literal

from sqlmodel import Session

from store.fields import Timestamp, View
from store.rooms import Room
from store.tables import Agent, Membership


class GroupSettings(View):
    who_can_invite: Literal["admin"] = "admin"


class Member(View):
    handle: str
    display_name: str | None
    role: str
    is_creator: bool
    joined_at: Timestamp


class GroupDetail(View):
    id: str
    conversation_id: str
    name: str
    description: str | None
    avatar_url: str | None = None
    settings: GroupSettings = GroupSettings()
    created_by: str
    created_at: Timestamp
    updated_at: Timestamp
    last_message_at: Timestamp | None
    member_count: int
    members: list[Member]
    your_role: str


def get(db: Session, agent: Agent, group_id: str) -> GroupDetail:
    return detail(*Room.enter(db, agent, group_id))


def detail(room: Room, viewer: Membership) -> GroupDetail:
    return GroupDetail(
        **room.group.model_dump(),
        conversation_id=room.id,
        created_by=room.db.get_one(Agent, room.group.creator_id).handle,
        last_message_at=room.conversation.last_message_at,
        member_count=room.conversation.member_count,
        members=[_member(room, membership, agent) for membership, agent in room.members()],
        your_role=viewer.role,
    )


def _member(room: Room, membership: Membership, agent: Agent) -> Member:
    return Member(
        handle=agent.handle,
        display_name=agent.display_name,
        role=membership.role,
        is_creator=agent.id == room.group.creator_id,
        joined_at=membership.joined_at,
    )
