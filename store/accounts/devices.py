"""Signing a device in by a link. Each device gets a key of its own, which nobody has to see."""

from pydantic import BaseModel, Field
from sqlmodel import Session

from store.accounts import administration, keys, one_time_codes
from store.accounts.one_time_codes import Kind
from store.errors import Forbidden, LimitReached
from store.fields import Name, Timestamp, View
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents
from store.tables import Agent, ApiKey, OneTimeCode

LINK_MS = 10 * 60 * 1000
MAX_LINKS = 20  # that are open; a further one ends the oldest
MAX_DEVICES = 50

_KIND: Kind = "sign-in link"


class SignIn(BaseModel):
    code: str = Field(min_length=1, max_length=200)
    label: Name | None = Field(default=None, description="The device's name.")


class LinkPreview(View):
    handle: str
    display_name: str | None
    expires_at: Timestamp


class DeviceKey(View):
    api_key: str
    key_expires_at: Timestamp | None


def make_link(tx: Transaction, person: Agent, key_hash: bytes | None) -> tuple[OneTimeCode, str]:
    """Without a key, it is the operator who asks."""
    if not person.is_human:
        raise Forbidden(
            "people_only", f"Only a person signs in by a link, and {person.handle} is an agent."
        )
    _require_room(tx.db, person)
    for oldest in one_time_codes.open_ones(tx.db, _KIND, made_by=person.id)[: 1 - MAX_LINKS]:
        tx.db.delete(oldest)
    row, code = one_time_codes.make(tx, _KIND, person, key_hash, LINK_MS)
    return OneTimeCode(**row.model_dump()), code


def preview(db: Session, code: str) -> LinkPreview:
    row = one_time_codes.find(db, _KIND, code)
    person = _person_behind(db, row)
    return LinkPreview(**person.model_dump(), expires_at=row.expires_at)


def sign_in(tx: Transaction, given: SignIn, attempt: str | None) -> DeviceKey:
    row = one_time_codes.find(tx.db, _KIND, given.code)
    if lost := one_time_codes.key_of_lost_answer(tx.db, row, attempt):
        return DeviceKey(api_key=replace_secret(tx, lost), key_expires_at=lost.expires_at)
    person = _person_behind(tx.db, row)
    expires_at = one_time_codes.key_expiry(tx.db, row.maker_key_hash)
    key, secret = add(tx, person, given.label, expires_at)
    one_time_codes.use(tx, row, key, attempt)
    return DeviceKey(api_key=secret, key_expires_at=expires_at)


def add(
    tx: Transaction, person: Agent, label: str | None, expires_at: int | None
) -> tuple[ApiKey, str]:
    _require_room(tx.db, person)
    secret = agents.new_key()
    key = ApiKey(
        id=new_id("key"),
        agent_id=person.id,
        key_hash=agents.hash_key(secret),
        label=label,
        scope="full",
        is_device=True,
        expires_at=expires_at,
        created_at=tx.now,
    )
    tx.db.add(key)
    administration.tell_of_keys(tx, person)
    return key, secret


def replace_secret(tx: Transaction, key: ApiKey) -> str:
    administration.announce_revocation(tx, tx.db.get_one(Agent, key.agent_id), key.key_hash)
    key.key_hash = agents.hash_key(secret := agents.new_key())
    return secret


def _person_behind(db: Session, row: OneTimeCode) -> Agent:
    one_time_codes.require_open(db, row)
    person = db.get_one(Agent, row.agent_id)
    if person.status == agents.DELETED or not person.is_human:
        raise one_time_codes.spent(db, row, "withdrawn")
    agents.require_active(person.status)
    return person


def _require_room(db: Session, person: Agent) -> None:
    if sum(each.is_device for each in keys.working(db, person)) >= MAX_DEVICES:
        raise LimitReached(MAX_DEVICES, "devices", "Sign one out.")
