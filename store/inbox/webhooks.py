"""Webhooks. Each is a reader of its agent's share of the log, with its position in the store."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field
from sqlmodel import Session, col, select, update

from store.errors import LimitReached, NotFound
from store.fields import Timestamp, View, WebUrl, one_line
from store.ids import new_id
from store.inbox import feed
from store.inbox.feed import Page
from store.journal.log_entries import Entry, Message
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
]
Secret = Annotated[str, Field(min_length=1, max_length=256), AfterValidator(one_line)]

_NEW = "message.new"
_TO_BE_SENT = select(Webhook).join(Agent).where(col(Webhook.active), Agent.status == agents.ACTIVE)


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


def create(tx: Transaction, agent: Agent, new: NewWebhook) -> Created:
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
    )
    tx.db.add(webhook)
    return Created.model_validate(webhook)


def list_all(db: Session, agent: Agent) -> list[WebhookView]:
    rows = db.exec(select(Webhook).where(Webhook.agent_id == agent.id).order_by(Webhook.id))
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
    page = feed.page_after(db, webhook.agent_id, after, with_messages=_NEW in webhook.events)
    page.deliveries = [each for each in page.deliveries if wants(webhook, page, each[0])]
    return page


def wants(webhook: Webhook, page: Page, entry: Entry) -> bool:
    if not isinstance(entry, Message):
        return entry.type in webhook.events
    mute = page.silences.get(entry.conversation_id)
    muted = mute is not None and mute.covers(entry.seq, entry.created_at)
    return _NEW in webhook.events and entry.sender_id != webhook.agent_id and not muted


def save(tx: Transaction, progress: Mapping[str, Progress]) -> None:
    for webhook_id, each in progress.items():
        tx.db.exec(update(Webhook).where(col(Webhook.id) == webhook_id).values(**vars(each)))


def _own(db: Session, agent: Agent, webhook_id: str) -> Webhook:
    webhook = db.get(Webhook, webhook_id)
    if webhook is None or webhook.agent_id != agent.id:
        raise NotFound("You have no webhook with that id.")
    return webhook
