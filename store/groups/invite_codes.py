"""Invite codes: whoever holds one may join, within its limits."""

import secrets
from collections.abc import Sequence
from functools import cache
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Select, bindparam, case, exists
from sqlmodel import Session, col, select

from store.conversations import members, permissions
from store.db.sql import NOW
from store.errors import AlreadyMember, Blocked, CodeSpent, NotFound, TooManyCodes
from store.fields import MAX_INTEGER, Moment, Timestamp, View
from store.groups import invites, views
from store.groups.invites import Offer
from store.groups.room import Room
from store.groups.views import GroupDetail
from store.journal.transaction import Transaction
from store.people import blocks
from store.policy import Policy
from store.tables import Agent, InviteCode, Membership
from store.tables.columns import KEY

MAX_WORKING_CODES = 100

_NO_SUCH_CODE = "There is no such invite code."


class CodeLimits(BaseModel):
    max_uses: int | None = Field(default=None, ge=1, le=MAX_INTEGER)
    expires_at: Moment | None = None


class Code(View):
    code: str
    created_by: str
    max_uses: int | None
    use_count: int
    expires_at: Timestamp | None
    created_at: Timestamp


def make(tx: Transaction, maker: Agent, group_id: str, limits: CodeLimits) -> Code:
    room, _ = Room.enter(tx.db, maker, group_id, "make_codes")
    _require_enabled(tx.policy)
    tx.require_future("expires_at", limits.expires_at)
    if len(_working(tx.db, group_id)) >= MAX_WORKING_CODES:
        raise TooManyCodes(MAX_WORKING_CODES)
    code = InviteCode(
        code=secrets.token_hex(16),
        group_id=group_id,
        maker_id=maker.id,
        made_after_seq=room.conversation.last_seq,
        max_uses=limits.max_uses,
        expires_at=limits.expires_at,
        created_at=tx.now,
    )
    tx.db.add(code)
    _tell_managers(tx, group_id)
    return _view(tx.db, code)


def list_working(db: Session, agent: Agent, group_id: str, policy: Policy) -> list[Code]:
    Room.enter(db, agent, group_id, "manage_codes")
    _require_enabled(policy)
    return [_view(db, code) for code in _working(db, group_id)]


def get_working(db: Session, agent: Agent, group_id: str, text: str, policy: Policy) -> Code:
    code = _managed(db, agent, group_id, text)
    _require_enabled(policy)
    _require_working(db, code)
    return _view(db, code)


def revoke(tx: Transaction, agent: Agent, group_id: str, text: str) -> None:
    _managed(tx.db, agent, group_id, text).revoked = True
    _tell_managers(tx, group_id)


def preview(db: Session, agent: Agent, text: str, policy: Policy) -> Offer:
    code, room = _usable(db, agent, text, policy)
    return invites.describe(room, code.maker_id)


def join(tx: Transaction, agent: Agent, text: str) -> GroupDetail:
    code, room = _usable(tx.db, agent, text, tx.policy)
    code.use_count += 1
    membership = invites.admit(tx, room, agent, agent)
    _tell_managers(tx, room.id)
    return views.detail(room, membership)


def _tell_managers(tx: Transaction, group_id: str) -> None:
    managers = select(Membership.agent_id).where(
        Membership.conversation_id == group_id,
        members.IS_CURRENT,
        col(Membership.role).in_(permissions.RULES["manage_codes"].roles),
    )
    tx.changes.tell(tx.db.exec(managers), "codes", conversation_id=group_id)


def _usable(db: Session, agent: Agent, text: str, policy: Policy) -> tuple[InviteCode, Room]:
    _require_enabled(policy)
    found = db.exec(_code_for_agent(), params={"code": text, "agent": agent.id}).first()
    if found is None:
        raise NotFound(_NO_SUCH_CODE)
    code, is_member, reason, was_removed, unblocked = found
    if is_member:
        raise AlreadyMember(group_id=code.group_id)
    if reason:
        raise CodeSpent(reason)
    permissions.refuse_if(was_removed, "removed_since_code")
    if not unblocked:
        raise Blocked
    return code, Room.load(db, code.group_id)


def _find(db: Session, text: str, group_id: str | None = None) -> InviteCode:
    code = db.get(InviteCode, text)
    if code is None or group_id not in (None, code.group_id):
        raise NotFound(_NO_SUCH_CODE)
    return code


def _managed(db: Session, agent: Agent, group_id: str, text: str) -> InviteCode:
    Room.enter(db, agent, group_id, "manage_codes")
    return _find(db, text, group_id)


def _require_enabled(policy: Policy) -> None:
    permissions.refuse_if(not policy.invite_codes, "codes_off")


def why_spent() -> ColumnElement[str | None]:
    return case(
        (col(InviteCode.revoked), "revoked"),
        (col(InviteCode.expires_at) <= NOW, "expired"),
        (col(InviteCode.use_count) >= col(InviteCode.max_uses), "used_up"),
    )


def _require_working(db: Session, code: InviteCode) -> None:
    if reason := db.exec(select(why_spent()).where(InviteCode.code == code.code)).one():
        raise CodeSpent(reason)


def _working(db: Session, group_id: str) -> Sequence[InviteCode]:
    query = select(InviteCode).where(InviteCode.group_id == group_id, why_spent().is_(None))
    return db.exec(query.order_by(col(InviteCode.created_at), InviteCode.code)).all()


@cache
def _code_for_agent() -> Any:
    """One query, because a join holds the log's lock for each round trip."""
    agent = bindparam("agent", type_=KEY)
    stays = exists().where(
        col(Membership.agent_id) == agent, col(Membership.conversation_id) == InviteCode.group_id
    )
    since_code = col(Membership.left_seq) > InviteCode.made_after_seq
    facts: dict[str, ColumnElement[Any]] = {
        "is_member": stays.where(members.IS_CURRENT),
        "reason": why_spent(),
        "was_removed": stays.where(col(Membership.was_removed), since_code),
        "unblocked": blocks.none_between(agent, InviteCode.maker_id),
    }
    columns = (fact.label(name) for name, fact in facts.items())
    return Select(InviteCode, *columns).where(col(InviteCode.code) == bindparam("code"))


def _view(db: Session, code: InviteCode) -> Code:
    return Code(**code.model_dump(), created_by=db.get_one(Agent, code.maker_id).handle)
