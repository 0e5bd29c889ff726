"""Webhooks. Each is a reader of its agent's share of the log, with its position in the store."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field
from sqlmodel import Session, col, select, update

from store import tables
from store.conversations import addressing
from store.errors import LimitReached, NotFound
from store.fields import Timestamp, View, WebUrl, one_line
from store.ids import new_id
from store.inbox import feed
from store.inbox.feed import Page
from store.journal.log_entries import PAUSE_CHANGED, TURN_UPDATED, Entry, Message
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, Webhook

MAX_WEBHOOKS = 10

EventType = Literal[
    "message.new",
    "message.read",
    "presence.update",
    "contact.blocked",
    "group.invite.received",
    "group.deleted",
    "message.updated",
    "group.pause_changed",
    "attention",
]
Secret = Annotated[str, Field(min_length=1, max_length=256), AfterValidator(one_line)]

ATTENTION = "attention"
IS_PUSH = col(Webhook.key_hash).is_not(None)
KEY_WORKS = ~IS_PUSH | agents.holder_id(tables.webhooks.c.key_hash).is_not(None)

_NEW = "message.new"
_TO_BE_SENT = (
    select(Webhook).join(Agent).where(col(Webhook.active), Agent.status == agents.ACTIVE, KEY_WORKS)
)


class NewWebhook(BaseModel):
    url: WebUrl
    events: list[EventType] = Field(min_length=1, max_length=100)
    secret: Secret | None = None


class WebhookView(View):
    id: str
    url: str
    events: list[str]
    active: bool
    failing_since: Timestamp | None
    last_error: str | None
    created_at: Timestamp


class Created(WebhookView):
    secret: str


@dataclass(frozen=True)
class Progress:
    position: int
    failing_since: int | None = None
    last_error: str | None = None
    active: bool = True


def create(tx: Transaction, agent: Agent, new: NewWebhook, console_url: str = "") -> Created:
    """It gets what happens from now on."""
    if len(list_all(tx.db, agent)) >= MAX_WEBHOOKS:
        raise LimitReached(MAX_WEBHOOKS, "webhooks")
    webhook = Webhook(
        id=new_id("wh"),
        agent_id=agent.id,
        url=new.url,
        secret=new.secret or f"whsec_{secrets.token_hex(24)}",
        events=list(dict.fromkeys(new.events)),
        position=tx.batch.through,
        created_at=tx.now,
        console_url=console_url,
    )
    tx.db.add(webhook)
    return Created.model_validate(webhook)


def list_all(db: Session, agent: Agent) -> list[WebhookView]:
    own = select(Webhook).where(Webhook.agent_id == agent.id, ~IS_PUSH)
    rows = db.exec(own.order_by(Webhook.id))
    return [WebhookView.model_validate(row) for row in rows]


def get(db: Session, agent: Agent, webhook_id: str) -> WebhookView:
    return WebhookView.model_validate(_own(db, agent, webhook_id))


def delete(tx: Transaction, agent: Agent, webhook_id: str) -> None:
    tx.db.delete(_own(tx.db, agent, webhook_id))


def ids_to_be_sent(db: Session) -> Sequence[str]:
    return db.connection().scalars(_TO_BE_SENT.with_only_columns(col(Webhook.id))).all()


def to_be_sent(db: Session, webhook_id: str) -> Webhook | None:
    return db.exec(_TO_BE_SENT.where(Webhook.id == webhook_id)).first()


def next_page(db: Session, webhook_id: str, after: int) -> Page | None:
    """Only what the webhook is to be sent. None if it is gone, or its agent suspended."""
    webhook = to_be_sent(db, webhook_id)
    if webhook is None:
        return None
    with_messages = _NEW in webhook.events or ATTENTION in webhook.events
    page = feed.page_after(db, webhook.agent_id, after, with_messages=with_messages)
    handle = handle_of(db, webhook) if ATTENTION in webhook.events else ""
    page.deliveries = [each for each in page.deliveries if concerns(webhook, handle, page, each[0])]
    return page


def handle_of(db: Session, webhook: Webhook) -> str:
    return db.get_one(Agent, webhook.agent_id).handle


def concerns(webhook: Webhook, handle: str, page: Page, entry: Entry) -> bool:
    return wants(webhook, page, entry) or may_need_attention(webhook, handle, page, entry)


def wants(webhook: Webhook, page: Page, entry: Entry) -> bool:
    """As an event of its own."""
    if not isinstance(entry, Message):
        return entry.type in webhook.events
    is_own = entry.sender_id == webhook.agent_id
    return _NEW in webhook.events and not (is_own or _is_muted(page, entry))


def may_need_attention(webhook: Webhook, handle: str, page: Page, entry: Entry) -> bool:
    """A first look, without the store. `store.attention.notices` has the last word."""
    if ATTENTION not in webhook.events:
        return False
    if isinstance(entry, Message):
        return addressing.addresses(entry, handle) and not _is_muted(page, entry)
    if entry.type == TURN_UPDATED:
        return '"status":"waiting"' in entry.payload or '"status":"failed"' in entry.payload
    return entry.type == PAUSE_CHANGED and '"turn_limit"' in entry.payload


def _is_muted(page: Page, message: Message) -> bool:
    mute = page.silences.get(message.conversation_id)
    return mute is not None and mute.covers(message.seq, message.created_at)


def save(tx: Transaction, progress: Mapping[str, Progress]) -> None:
    for webhook_id, each in progress.items():
        tx.db.exec(update(Webhook).where(col(Webhook.id) == webhook_id).values(**vars(each)))
        if not each.active:  # its browser makes a new one
            tx.db.exec(tables.webhooks.delete().where(col(Webhook.id) == webhook_id, IS_PUSH))


def _own(db: Session, agent: Agent, webhook_id: str) -> Webhook:
    webhook = db.get(Webhook, webhook_id)
    if webhook is None or webhook.agent_id != agent.id or webhook.key_hash:
        raise NotFound("You have no webhook with that id.")
    return webhook
