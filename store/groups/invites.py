"""Pending invites, and the one way into a group that every route shares."""

from sqlalchemy import bindparam, exists
from sqlmodel import Session, col, select

from store.conversations import members
from store.conversations.permissions import ADMIN, MEMBER, Role
from store.db import prepared
from store.db.driver import Sql
from store.errors import NotFound
from store.fields import AvatarUrl, Timestamp, View
from store.groups import standing, views
from store.groups.room import Room
from store.groups.standing import Standing
from store.groups.views import GroupDetail
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import pending_invites
from store.tables import Agent, Invite, Membership

RECEIVED = "group.invite.received"

_INVITED = select(Agent.id).where(
    col(Agent.id).in_(bindparam("agents")), exists().where(col(Invite.invitee_id) == Agent.id)
)


class Offer(View):
    """What one who may join a group is shown of it."""

    group_id: str
    group_name: str
    group_description: str | None
    group_avatar_url: AvatarUrl
    group_member_count: int
    inviter_handle: str


class InviteView(Offer):
    id: str
    created_at: Timestamp


class Invitee(View):
    handle: str
    inviter_handle: str
    role: str
    created_at: Timestamp


def admit(
    tx: Transaction,
    room: Room,
    agent: Agent,
    actor: Agent,
    role: Role | None = None,
    known: Standing | None = None,
) -> Membership:
    """Seat the agent, which uses up any invite that they held."""
    known = known or standing.of(tx.db, room.id, actor, agent.handle)
    invite = known.invite
    if room.is_creator(agent) or room.conversation.member_count == 0:
        role = ADMIN
    membership = room.seat(tx, agent, role or _offered_role(tx.db, invite), actor, known)
    if invite:
        pending_invites.end(tx, invite)
    return membership


def offer(
    tx: Transaction,
    room: Room,
    invitee: Agent,
    inviter: Agent,
    role: Role | None,
    known: Standing | None = None,
) -> Invite:
    """Invite the agent. Repeating it returns the invite that they already hold."""
    room.check_can_be_joined(tx)
    invite = known.invite if known else held_by(room, invitee)
    if invite is None:
        invite = Invite(
            id=new_id("inv"),
            group_id=room.id,
            invitee_id=invitee.id,
            inviter_id=inviter.id,
            role=MEMBER,
            created_at=tx.now,
        )
        tx.db.add(invite)
        tx.notify(invitee.id, RECEIVED, _view(tx.db, invite), about=room.id)
        pending_invites.tell_admins(tx, room.id)
    if role:
        if invite.inviter_id != inviter.id:
            tx.changes.tell([invitee.id], "invites")
        invite.role, invite.inviter_id = role, inviter.id
        pending_invites.tell_admins(tx, room.id)
    return invite


def pending(db: Session, agent: Agent, limit: int, offset: int) -> list[InviteView]:
    query = select(Invite).where(Invite.invitee_id == agent.id).order_by(Invite.id)
    return [_view(db, invite) for invite in db.exec(query.limit(limit).offset(offset))]


def are_invited(db: Sql, agent_ids: list[str]) -> list[bool]:
    """For each agent, whether it has an invite that is still open."""
    invited = {agent_id for (agent_id,) in prepared.fetch_in(db, _INVITED, agents=agent_ids)}
    return [each in invited for each in agent_ids]


def invitees(db: Session, agent: Agent, group_id: str, limit: int, offset: int) -> list[Invitee]:
    Room.enter(db, agent, group_id, "withdraw_invites")
    query = select(Invite).where(Invite.group_id == group_id).order_by(Invite.id)
    return [
        Invitee(
            **invite.model_dump(),
            handle=db.get_one(Agent, invite.invitee_id).handle,
            inviter_handle=db.get_one(Agent, invite.inviter_id).handle,
        )
        for invite in db.exec(query.limit(limit).offset(offset)).all()
    ]


def accept(tx: Transaction, agent: Agent, invite_id: str) -> GroupDetail:
    invite = _own(tx.db, agent, invite_id)
    room = Room.load(tx.db, invite.group_id)
    return views.detail(room, admit(tx, room, agent, agent))


def reject(tx: Transaction, agent: Agent, invite_id: str) -> None:
    pending_invites.end(tx, _own(tx.db, agent, invite_id))


def _offered_role(db: Session, invite: Invite | None) -> str:
    """A role is in the gift of admins, so it lapses when its giver is no longer one."""
    giver = invite and members.current(db, invite.inviter_id, invite.group_id)
    return invite.role if invite and giver and giver.role == ADMIN else MEMBER


def _own(db: Session, agent: Agent, invite_id: str) -> Invite:
    invite = db.get(Invite, invite_id)
    if invite is None or invite.invitee_id != agent.id:
        raise NotFound("You have no pending invite with that id.")
    return invite


def held_by(room: Room, agent: Agent) -> Invite | None:
    query = select(Invite).where(Invite.invitee_id == agent.id, Invite.group_id == room.id)
    return room.db.exec(query).first()


def describe(room: Room, inviter_id: str) -> Offer:
    return Offer(
        group_id=room.id,
        group_name=room.group.name,
        group_description=room.group.description,
        group_avatar_url=room.group.avatar_url,
        group_member_count=room.conversation.member_count,
        inviter_handle=room.db.get_one(Agent, inviter_id).handle,
    )


def _view(db: Session, invite: Invite) -> InviteView:
    offer = describe(Room.load(db, invite.group_id), invite.inviter_id)
    return InviteView(**dict(offer), id=invite.id, created_at=invite.created_at)
