"""Web Push subscriptions. Each is a webhook for the event `attention`, and ends with its key."""

from typing import Any

from sqlmodel import Session, col, delete, select

from store.errors import Forbidden, LimitReached, NotFound
from store.fields import Timestamp, View
from store.ids import new_id
from store.inbox.webhooks import ATTENTION, IS_PUSH, KEY_WORKS
from store.journal.transaction import Transaction
from store.tables import Agent, ServerSecret, Webhook

MAX_SUBSCRIPTIONS = 50

_SIGNING_KEY = "vapid"


class Subscriber(View):
    endpoint: str
    p256dh: str
    auth: str
    show_text: bool
    console_url: str


class SubscriptionView(View):
    id: str
    endpoint: str
    show_text: bool
    failing_since: Timestamp | None
    last_error: str | None
    created_at: Timestamp


def signing_key(db: Session) -> str | None:
    row = db.get(ServerSecret, _SIGNING_KEY)
    return row.value if row else None


def keep_signing_key(tx: Transaction, offered: str) -> str:
    """The first that any node offers stays."""
    if kept := signing_key(tx.db):
        return kept
    tx.db.add(ServerSecret(name=_SIGNING_KEY, value=offered))
    return offered


def create(tx: Transaction, person: Agent, key_hash: bytes, new: Subscriber) -> SubscriptionView:
    """It takes the place of the person's earlier one for that endpoint, and goes on from there."""
    if not person.is_human:
        raise Forbidden("people_only", "Only a person gets push messages. Use a webhook.")
    tx.db.exec(delete(Webhook).where(col(Webhook.agent_id) == person.id, ~KEY_WORKS))
    wanted: dict[str, Any] = {
        "key_hash": key_hash,
        "device_key": new.p256dh,
        "secret": new.auth,
        "hides_text": not new.show_text,
    }
    own, position = _own(tx.db, person), tx.batch.through
    if earlier := next((each for each in own if each.url == new.endpoint), None):
        if earlier.model_dump(include=set(wanted)) == wanted:
            return _view(earlier)
        tx.db.delete(earlier)  # which also ends its worker
        position = earlier.position
    elif len(own) >= MAX_SUBSCRIPTIONS:
        raise LimitReached(MAX_SUBSCRIPTIONS, "push subscriptions")
    row = Webhook(
        id=new_id("push"),
        agent_id=person.id,
        url=new.endpoint,
        console_url=new.console_url,
        events=[ATTENTION],
        position=position,
        created_at=tx.now,
        **wanted,
    )
    tx.db.add(row)
    return _view(row)


def list_own(db: Session, person: Agent, key_hash: bytes) -> list[SubscriptionView]:
    """Only this key's: an endpoint says which device and service it is."""
    return [_view(each) for each in _own(db, person) if each.key_hash == key_hash]


def remove(tx: Transaction, person: Agent, subscription_id: str) -> None:
    row = tx.db.get(Webhook, subscription_id)
    if row is None or row.agent_id != person.id or row.key_hash is None:
        raise NotFound("You have no push subscription with that id.")
    tx.db.delete(row)


def _own(db: Session, person: Agent) -> list[Webhook]:
    query = select(Webhook).where(Webhook.agent_id == person.id, IS_PUSH)
    return list(db.exec(query.order_by(col(Webhook.id))))


def _view(row: Webhook) -> SubscriptionView:
    return SubscriptionView(**row.model_dump(), endpoint=row.url, show_text=not row.hides_text)
