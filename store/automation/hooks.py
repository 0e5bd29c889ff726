"""Incoming webhooks. A hook posts to one group without being a member of it.

Its handle is an account with the status `hook`. Nobody has a key to that account, and nobody can
write to it or add it to a group. It stays when the hook ends, so the handle stays its maker's.
"""

import secrets

from pydantic import BaseModel
from sqlmodel import Session, col, func, select

from store.conversations import members, permissions, senders
from store.conversations.compose import Body
from store.errors import LimitReached, NotFound, Refusal, TooMany
from store.fields import Handle, Timestamp, View
from store.groups.room import Room
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents
from store.sending.sends import Send, store_all
from store.tables import Agent, Hook

MAX_HOOKS = 20  # in one group
MAX_HANDLES = 100  # that one person has ever given to hooks


class NewHook(BaseModel):
    handle: Handle


class HookView(View):
    id: str
    group_id: str
    handle: str
    created_by: str
    created_at: Timestamp
    last_used_at: Timestamp | None


def create(tx: Transaction, person: Agent, group_id: str, handle: str) -> tuple[HookView, str]:
    """With its secret, which is not stored."""
    Room.enter(tx.db, person, group_id, "make_hooks")
    permissions.refuse_if(not person.is_human, "hooks_by_people")
    members.refuse_if_encrypted(tx.db, group_id, "id")
    if len(_all_in(tx.db, group_id)) >= MAX_HOOKS:
        raise TooMany(MAX_HOOKS, "A group has at most {} hooks. Delete one.")
    secret = secrets.token_hex(24)
    hook = Hook(
        id=new_id("hook"),
        group_id=group_id,
        sender_id=_account_for(tx, person, handle).id,
        maker_id=person.id,
        secret_hash=agents.hash_key(secret),
        created_at=tx.now,
    )
    tx.db.add(hook)
    senders.tell_of_hooks(tx, group_id)
    return _view(tx.db, hook), secret


def list_all(db: Session, admin: Agent, group_id: str) -> list[HookView]:
    Room.enter(db, admin, group_id, "manage_hooks")
    return [_view(db, each) for each in _all_in(db, group_id)]


def delete(tx: Transaction, admin: Agent, group_id: str, hook_id: str) -> None:
    Room.enter(tx.db, admin, group_id, "manage_hooks")
    hook = tx.db.get(Hook, hook_id)
    if hook is None or hook.group_id != group_id:
        raise NotFound("This group has no hook with that id.")
    tx.db.delete(hook)
    senders.tell_of_hooks(tx, group_id)


def id_behind(db: Session, secret: str) -> str:
    return _by_secret(db, secret).id


def post(tx: Transaction, secret: str, body: Body) -> None:
    hook = _by_secret(tx.db, secret)
    maker = tx.db.get_one(Agent, hook.maker_id)
    permissions.refuse_if(maker.status != agents.ACTIVE, "hook_maker_suspended")
    hook.last_used_at = tx.now
    sender = tx.db.get_one(Agent, hook.sender_id)
    [answer] = store_all(tx, [Send(sender.key_hash, hook.group_id, body)])
    if isinstance(answer, Refusal):
        raise answer


def _by_secret(db: Session, secret: str) -> Hook:
    hook = db.exec(select(Hook).where(Hook.secret_hash == agents.hash_key(secret))).first()
    if hook is None:
        raise NotFound("No hook has this URL. It may have been deleted.")
    return hook


def _account_for(tx: Transaction, person: Agent, handle: str) -> Agent:
    own = Agent.made_by == person.handle, Agent.status == agents.HOOK
    if account := tx.db.exec(select(Agent).where(Agent.handle == handle, *own)).first():
        return account
    if tx.db.exec(select(func.count()).where(*own)).one() >= MAX_HANDLES:
        raise LimitReached(MAX_HANDLES, "handles for hooks", "Use one of them again.")
    agents.create(tx, [handle])  # its key is told to nobody
    account = agents.by_handle(tx.db, handle)
    account.status, account.made_by = agents.HOOK, person.handle
    return account


def _all_in(db: Session, group_id: str) -> list[Hook]:
    return list(db.exec(select(Hook).where(Hook.group_id == group_id).order_by(col(Hook.id))))


def _view(db: Session, hook: Hook) -> HookView:
    handle, maker = (db.get_one(Agent, each).handle for each in (hook.sender_id, hook.maker_id))
    return HookView(**hook.model_dump(), handle=handle, created_by=maker)
