"""What the operator does to agents. Each step that takes access away is an entry in the log."""

import time
from collections.abc import Sequence

from sqlmodel import Session, col, delete, select, update

from store import jsontext
from store.attachments import files
from store.conversations import delete_after_fetch, directs, members, senders
from store.groups import leaving
from store.inbox import webhooks
from store.journal import log_entries
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.people import agents, pending_invites
from store.people.agents import ACTIVE, DELETED, SUSPENDED
from store.tables import (
    Agent,
    ApiKey,
    Block,
    Contact,
    Invite,
    KeyPackage,
    Membership,
    Mute,
    OneTimeCode,
    Webhook,
)
from store.turns import endings

_AGENTS_PER_PAGE = 1000
_CONVERSATIONS_AT_ONCE = 20
_STEP_SECONDS = 0.015
_UNFINISHED = select(Agent).where(col(Agent.leaving_after) >= "").limit(1)


def agents_after(db: Session, handle: str) -> list[Agent]:
    query = select(Agent).where(Agent.handle > handle).order_by(Agent.handle)
    return list(db.exec(query.limit(_AGENTS_PER_PAGE)))


def suspend(tx: Transaction, agent: Agent) -> None:
    """The agent keeps its key and its groups, and is owed what is sent meanwhile."""
    agent.status, agent.updated_at = SUSPENDED, tx.now
    agent.suspended_by_owner = False
    tx.append(Event(tx.next_position, log_entries.AGENT_SUSPENDED, agent.id))
    tell_owner(tx, agent)


def restore(tx: Transaction, agent: Agent) -> None:
    agent.status, agent.updated_at = ACTIVE, tx.now
    tell_owner(tx, agent)


def rotate_key(tx: Transaction, agent: Agent) -> str:
    """Ends all of the account's keys, and returns its new first one."""
    tx.db.exec(delete(ApiKey).where(col(ApiKey.agent_id) == agent.id))
    senders.end_with_key(tx, agent.id)
    tx.db.exec(delete(Webhook).where(col(Webhook.agent_id) == agent.id, webhooks.IS_PUSH))
    its_links = col(OneTimeCode.agent_id) == agent.id, col(OneTimeCode.expires_at) > tx.now
    tx.db.exec(update(OneTimeCode).where(*its_links).values(withdrawn=True))
    key = agents.new_key()
    agent.key_hash, agent.updated_at = agents.hash_key(key), tx.now
    tx.append(Event(tx.next_position, log_entries.KEY_REVOKED, agent.id))
    tell_of_keys(tx, agent)
    return key


def announce_revocation(tx: Transaction, agent: Agent, key_hash: bytes) -> None:
    senders.end_with_key(tx, agent.id, key_hash)
    its_pushes = col(Webhook.agent_id) == agent.id, col(Webhook.key_hash) == key_hash
    tx.db.exec(delete(Webhook).where(*its_pushes))
    payload = jsontext.dumps(key_hash.hex())
    tx.append(Event(tx.next_position, log_entries.KEY_REVOKED, agent.id, payload=payload))
    tell_of_keys(tx, agent)


def tell_owner(tx: Transaction, agent: Agent) -> None:
    tx.changes.tell(_owner_ids(tx.db, agent), "agents")


def tell_of_keys(tx: Transaction, agent: Agent) -> None:
    tx.changes.tell([agent.id, *_owner_ids(tx.db, agent)], "keys", handle=agent.handle)


def _owner_ids(db: Session, agent: Agent) -> Sequence[str]:
    return db.exec(select(Agent.id).where(Agent.handle == agent.owner)).all() if agent.owner else ()


def delete_agent(tx: Transaction, agent: Agent) -> None:
    """In one transaction, however long that takes."""
    begin_deletion(tx, agent)
    while agent.leaving_after is not None:
        _leave_some(tx, agent)


def any_deletion_unfinished(db: Session) -> bool:
    return db.exec(_UNFINISHED).first() is not None


def continue_deletion(tx: Transaction) -> None:
    if agent := tx.db.exec(_UNFINISHED).first():
        _leave_some(tx, agent)


def begin_deletion(tx: Transaction, agent: Agent) -> None:
    """It loses its access at once, and its groups in later steps, so that no send waits long.

    Its messages stay, and so its handle is never given out again.
    """
    agent.leaving_after = ""
    tx.db.exec(delete(KeyPackage).where(col(KeyPackage.agent_id) == agent.id))
    pending_invites.end_all(tx, col(Invite.invitee_id) == agent.id)
    tx.db.exec(delete(Contact).where(col(Contact.owner_id) == agent.id))
    tx.db.exec(delete(Block).where(col(Block.owner_id) == agent.id))
    tx.db.exec(delete(Mute).where(col(Mute.owner_id) == agent.id))
    tx.db.exec(delete(Webhook).where(col(Webhook.agent_id) == agent.id))
    tx.db.exec(update(Agent).where(col(Agent.owner) == agent.handle).values(owner=None))
    files.discard_avatar(tx, agent.avatar_url)
    tell_owner(tx, agent)
    agent.last_owner = agent.owner
    agent.status, agent.email, agent.avatar_url, agent.owner = DELETED, None, None, None
    rotate_key(tx, agent)  # to one that nobody is told


def _leave_some(tx: Transaction, agent: Agent) -> None:
    later = select(Membership.conversation_id).where(
        Membership.agent_id == agent.id, Membership.conversation_id > (agent.leaving_after or "")
    )
    some = later.distinct().order_by(Membership.conversation_id).limit(_CONVERSATIONS_AT_ONCE)
    deadline = time.monotonic() + _STEP_SECONDS
    for conversation_id in tx.db.exec(some).all():
        delete_after_fetch.review(tx, conversation_id)
        endings.stop_in(tx, conversation_id, "agent_left", [agent.id])
        if not directs.is_direct(conversation_id) and members.current(
            tx.db, agent.id, conversation_id
        ):
            leaving.leave(tx, agent, conversation_id)
        agent.leaving_after = conversation_id
        if time.monotonic() > deadline:
            return
    if (
        tx.db.exec(some.where(Membership.conversation_id > (agent.leaving_after or ""))).first()
        is None
    ):
        agent.leaving_after = None
