"""Direct conversations. Each has two members for good, who both see it from its first message."""

from collections.abc import Collection
from hashlib import blake2b
from itertools import product
from typing import NamedTuple

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from store.conversations import members
from store.conversations.permissions import MEMBER
from store.db.sql import fetch, in_chunks
from store.errors import AgentNotFound, Blocked, InboxRestricted, Invalid
from store.journal.transaction import Transaction
from store.people import agents, contacts
from store.tables import Agent, Block, Conversation, Direct

_PREFIX = "conv_"

_RECIPIENTS = select(Agent.handle, Agent.id, Agent.inbox_mode).where(
    col(Agent.handle).in_(bindparam("handles")), agents.is_reachable(Agent.status)
)
_BLOCKS = select(Block.owner_id, Block.agent_id).where(
    col(Block.owner_id).in_(bindparam("owners")), col(Block.agent_id).in_(bindparam("others"))
)
_EXISTING = select(Direct.id, Direct.recipient_id, Direct.answered).where(
    col(Direct.id).in_(bindparam("ids"))
)


def id_of(one_id: str, other_id: str) -> str:
    pair = " ".join(sorted((one_id, other_id)))
    return _PREFIX + blake2b(pair.encode(), digest_size=16).hexdigest()


def is_direct(conversation_id: str) -> bool:
    return conversation_id.startswith(_PREFIX)


def other_party(db: Session, conversation_id: str, agent_id: str) -> str:
    direct = db.get_one(Direct, conversation_id)
    return direct.recipient_id if direct.opener_id == agent_id else direct.opener_id


class Recipient(NamedTuple):
    id: str
    inbox_mode: str


def check(
    sender_id: str, handle: str, recipient: Recipient | None, unblocked: bool, known: bool
) -> None:
    """`known` if the two have a conversation, or the recipient lists the sender as a contact."""
    if recipient is None:
        raise AgentNotFound(handle)
    if recipient.id == sender_id:
        raise Invalid("to", "is your own handle")
    if not unblocked:
        raise Blocked
    if recipient.inbox_mode == "contacts_only" and not known:
        raise InboxRestricted("a first message")


class Routing:
    """For a first message, which opens a conversation, and a first answer, which makes contacts."""

    def __init__(self, tx: Transaction, wanted: Collection[tuple[str, str]]) -> None:
        """`wanted` holds each sender's id with the handle that it writes to."""
        self._tx = tx
        rows = fetch(tx.db, _RECIPIENTS, handles=list({handle for _, handle in wanted}))
        self._recipients = {row.handle: row for row in rows}
        pairs = {
            (sender_id, self._recipients[handle].id)
            for sender_id, handle in wanted
            if handle in self._recipients
        }
        self.conversation_ids = [id_of(*pair) for pair in pairs]
        chunks = in_chunks(each for pair in pairs for each in pair)
        self._blocked = {
            id_of(*block)
            for owners, others in product(chunks, repeat=2)
            for block in fetch(tx.db, _BLOCKS, owners=owners, others=others)
        }
        # For each conversation that exists: the recipient, while it has yet to answer.
        self._awaited: dict[str, str | None] = {
            row.id: None if row.answered else row.recipient_id
            for row in fetch(tx.db, _EXISTING, ids=self.conversation_ids)
        }

    def check(self, sender_id: str, handle: str) -> str:
        """The conversation's id, if the message may be sent. Changes nothing."""
        row = self._recipients.get(handle)
        if row is None:
            raise AgentNotFound(handle)
        conversation_id = id_of(sender_id, row.id)
        known = conversation_id in self._awaited or contacts.trusts(self._tx.db, row.id, sender_id)
        recipient = Recipient(row.id, row.inbox_mode)
        check(sender_id, handle, recipient, conversation_id not in self._blocked, known)
        return conversation_id

    def enter(self, sender_id: str, handle: str, conversation_id: str) -> bool:
        """Make ready for a message that passed `check`. Returns whether it is the first."""
        recipient_id = self._recipients[handle].id
        if conversation_id not in self._awaited:
            self._open(conversation_id, sender_id, recipient_id)
            return True
        if self._awaited[conversation_id] == sender_id:
            self._awaited[conversation_id] = None
            self._tx.db.get_one(Direct, conversation_id).answered = True
            contacts.make_mutual(self._tx, sender_id, recipient_id)
        return False

    def _open(self, conversation_id: str, opener_id: str, recipient_id: str) -> None:
        db, conversation = self._tx.db, Conversation(id=conversation_id)
        db.add(conversation)
        db.flush()
        db.add(Direct(id=conversation_id, opener_id=opener_id, recipient_id=recipient_id))
        for agent_id in (opener_id, recipient_id):
            members.start(self._tx, agent_id, conversation, MEMBER, may_be_owed=False)
        db.flush()
        self._awaited[conversation_id] = recipient_id
