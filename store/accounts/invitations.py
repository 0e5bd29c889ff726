"""Invitations that make a person. The invites of `store.groups` are for accounts that exist."""

from contextlib import suppress

from pydantic import BaseModel, Field
from sqlmodel import Session

from store.accounts import devices, keys, one_time_codes, own_account
from store.accounts.one_time_codes import Kind
from store.accounts.owners import Manager
from store.accounts.signups import Registered
from store.conversations import permissions
from store.errors import ConversationNotFound, Forbidden, NotFound, Refusal, TooMany
from store.fields import Handle, Id, Name, Timestamp, View
from store.groups import invites
from store.groups.room import Room
from store.journal.transaction import Transaction
from store.people import agents, contacts
from store.tables import Agent, Group, OneTimeCode

WEEK_MS = 7 * 24 * 3600 * 1000
MAX_OPEN = 50  # of one person, or of the operator

_KIND: Kind = "invitation"


class NewInvitation(BaseModel):
    group_id: Id | None = None


class Acceptance(BaseModel):
    handle: Handle
    display_name: Name | None = None
    label: Name | None = Field(default=None, description="The device's name.")


class InvitationView(View):
    id: str
    invited_by: str | None = Field(description="Null for the operator.")
    group_id: str | None
    group_name: str | None
    expires_at: Timestamp
    created_at: Timestamp


def create(
    tx: Transaction, manager: Manager, key_hash: bytes, group_id: str | None
) -> tuple[InvitationView, str]:
    maker = manager.agent
    _room_for(tx.db, maker, group_id)
    if len(list_open(tx.db, manager)) >= MAX_OPEN:
        raise TooMany(MAX_OPEN, "At most {} of your invitations can be open. Withdraw one.")
    row, code = one_time_codes.make(tx, _KIND, maker, key_hash if maker else None, WEEK_MS)
    row.group_id = group_id
    _tell_maker(tx, row)
    return _view(tx.db, row), code


def list_open(db: Session, manager: Manager) -> list[InvitationView]:
    rows = one_time_codes.open_ones(db, _KIND, made_by=manager.agent.id if manager.agent else None)
    return [_view(db, row) for row in rows if one_time_codes.maker_key_works(db, row)]


def withdraw(tx: Transaction, manager: Manager, id_or_code: str) -> None:
    """The operator may withdraw anyone's."""
    row = tx.db.get(OneTimeCode, id_or_code)
    with suppress(NotFound):
        row = row or one_time_codes.find(tx.db, _KIND, id_or_code)
    is_theirs = row and (manager.agent is None or row.agent_id == manager.agent.id)
    if not (row and is_theirs and row.kind == _KIND):
        raise NotFound("You have no invitation with that id or code.")
    if row.used_at:
        raise one_time_codes.spent(tx.db, row, "used")
    row.withdrawn = True
    _tell_maker(tx, row)


def preview(db: Session, code: str) -> InvitationView:
    row = one_time_codes.find(db, _KIND, code)
    _still_meant(db, row)
    return _view(db, row)


def accept(tx: Transaction, code: str, given: Acceptance, attempt: str | None) -> Registered:
    """A refusal, as for a handle that is taken, leaves the invitation open."""
    row = one_time_codes.find(tx.db, _KIND, code)
    if lost := one_time_codes.key_of_lost_answer(tx.db, row, attempt):
        person = tx.db.get_one(Agent, lost.agent_id)
        return Registered(agent=own_account.view(person), api_key=devices.replace_secret(tx, lost))
    maker, room = _still_meant(tx.db, row)
    person = _new_person(tx, given, maker)
    if room:
        invites.admit(tx, room, person, maker or person)
    key, secret = devices.add(tx, person, given.label, None)
    one_time_codes.use(tx, row, key, attempt)
    _tell_maker(tx, row)
    return Registered(agent=own_account.view(person), api_key=secret)


def _new_person(tx: Transaction, given: Acceptance, maker: Agent | None) -> Agent:
    agents.create(tx, [given.handle])
    person = agents.by_handle(tx.db, given.handle)
    person.key_hash = keys.no_first_key(person)
    person.is_human, person.display_name = True, given.display_name
    if maker:
        person.made_by = maker.handle
        contacts.make_mutual(tx, person.id, maker.id)
    return person


def _still_meant(db: Session, row: OneTimeCode) -> tuple[Agent | None, Room | None]:
    """Its maker has to be able to make it now, too."""
    one_time_codes.require_open(db, row)
    maker = db.get_one(Agent, row.agent_id) if row.agent_id else None
    try:
        return maker, _room_for(db, maker, row.group_id)
    except Refusal:
        raise one_time_codes.spent(db, row, "withdrawn") from None


def _room_for(db: Session, maker: Agent | None, group_id: str | None) -> Room | None:
    room = _room(db, maker, group_id) if group_id else None
    if maker and not (maker.can_invite and maker.status == agents.ACTIVE):
        advice = f"The operator can run: moothall agent update {maker.handle} --can-invite"
        raise Forbidden("can_invite", f"You may not invite people to this server. {advice}")
    return room


def _room(db: Session, maker: Agent | None, group_id: str) -> Room:
    if maker:
        return Room.enter(db, maker, group_id, "add_members")[0]
    group = db.get(Group, group_id)
    if group is None or group.status == permissions.DELETED:
        raise ConversationNotFound("No group has that id.")
    permissions.require_unarchived(group.status)
    return Room.load(db, group_id)


def _tell_maker(tx: Transaction, row: OneTimeCode) -> None:
    tx.changes.tell([row.agent_id] if row.agent_id else [], "invitations")


def _view(db: Session, row: OneTimeCode) -> InvitationView:
    """A maker who has left the group is not told its present name."""
    maker = db.get(Agent, row.agent_id) if row.agent_id else None
    name = None
    with suppress(Refusal):
        name = _room(db, maker, row.group_id).group.name if row.group_id else None
    return InvitationView(
        **row.model_dump(), invited_by=maker.handle if maker else None, group_name=name
    )
