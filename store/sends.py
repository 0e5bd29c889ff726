"""Storing a batch of sends. The number of statements does not grow with the batch."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, select

from store import agents, log, permissions, tables
from store.acked import delivered_after_own
from store.acks import THIS_MEMBERSHIP, WITH_CONVERSATION
from store.compose import Body, Place, append_message
from store.errors import InvalidKey, Refusal
from store.log import Message
from store.members import refusal_for_outsider
from store.sql import execute_many, fetch
from store.transaction import Transaction
from store.visibility import Seat


@dataclass(slots=True)
class Send:
    key_hash: bytes
    conversation_id: str
    body: Body


@dataclass(slots=True)
class Sent:
    message: Message
    seat: Seat
    replayed: bool


class _Sender(NamedTuple):
    id: str
    handle: str
    display_name: str | None
    status: str


@dataclass(slots=True)
class _Member:
    agent_id: str
    conversation_id: str
    joined_seq: int
    delivered_seq: int
    group_name: str
    group_status: str
    member_count: int
    last_seq: int  # the conversation's, before this batch
    exempt_seq: int = 0  # stays 0 unless this batch stores something of theirs


_agents, _members, _messages = tables.agents.c, tables.memberships.c, tables.messages.c
_chats = tables.conversations.c

_SENDERS = select(
    _agents.key_hash, _agents.id, _agents.handle, _agents.display_name, _agents.status
).where(_agents.key_hash.in_(bindparam("keys")))
_MEMBERS = (
    select(
        _members.agent_id,
        _members.conversation_id,
        _members.joined_seq,
        _members.delivered_seq,
        tables.groups.c.name,
        tables.groups.c.status,
        _chats.member_count,
        _chats.last_seq,
    )
    .select_from(WITH_CONVERSATION.join(tables.groups))
    .where(_members.agent_id.in_(bindparam("agents")))
    .where(_members.conversation_id.in_(bindparam("conversations")))
    .where(_members.left_seq.is_(None))
)
_JOINED_SEQ_AT_THE_TIME = (
    select(_members.joined_seq)
    .where(_members.agent_id == _messages.sender_id)
    .where(_members.conversation_id == _messages.conversation_id)
    .where(_members.joined_seq <= _messages.seq)
    .order_by(_members.joined_seq.desc())
    .limit(1)
    .scalar_subquery()
)
_FIRST_SENDS = log.SELECT_MESSAGES.add_columns(_messages.retry_key, _JOINED_SEQ_AT_THE_TIME).where(
    _messages.retry_key.in_(bindparam("keys"))
)
_SAVE_CONVERSATION = tables.conversations.update().where(_chats.id == bindparam("conversation"))
_SAVE_MEMBER = tables.memberships.update().where(THIS_MEMBERSHIP)


def store_all(tx: Transaction, sends: list[Send]) -> list[Sent | Refusal]:
    """One outcome for each send. A refused send leaves the others as they are."""
    batch = _SendBatch(tx, sends)
    outcomes: list[Sent | Refusal] = []
    for send in sends:
        try:
            outcomes.append(batch.store(send))
        except Refusal as refusal:
            outcomes.append(refusal)
    batch.save_counters()
    return outcomes


class _SendBatch:
    def __init__(self, tx: Transaction, sends: list[Send]) -> None:
        self._tx = tx
        rows = fetch(tx.db, _SENDERS, keys=list({send.key_hash for send in sends}))
        self._senders = {key_hash: _Sender(*sender) for key_hash, *sender in rows}
        self._members = self._load_members(sends)
        self._stored = self._load_first_sends(sends)
        self._last_seqs: dict[str, int] = {}

    def store(self, send: Send) -> Sent:
        sender = self._senders.get(send.key_hash)
        if sender is None:
            raise InvalidKey
        agents.require_active(sender.status)
        retry_key = log.retry_key(sender.id, send.body.client_msg_id)
        if retry_key in self._stored:
            return Sent(*self._stored[retry_key], replayed=True)
        member = self._members.get((sender.id, send.conversation_id))
        if member is None:
            raise refusal_for_outsider(self._tx.db, sender.id, send.conversation_id)
        permissions.require_unarchived(member.group_status)
        message = append_message(self._tx, sender, self._next_place(member), send.body)
        seat = Seat(sender.id, send.conversation_id, member.joined_seq)
        self._stored[retry_key] = message, seat
        return Sent(message, seat, replayed=False)

    def save_counters(self) -> None:
        conversations = [
            {"conversation": conversation_id, "last_seq": seq, "last_message_at": self._tx.now}
            for conversation_id, seq in self._last_seqs.items()
        ]
        members = [
            {
                "agent": member.agent_id,
                "conversation": member.conversation_id,
                "joined": member.joined_seq,
                "delivered_seq": member.delivered_seq,
                "exempt_seq": member.exempt_seq,
            }
            for member in self._members.values()
            if member.exempt_seq
        ]
        execute_many(self._tx.db, _SAVE_CONVERSATION, conversations)
        execute_many(self._tx.db, _SAVE_MEMBER, members)

    def _next_place(self, member: _Member) -> Place:
        seq = self._last_seqs.get(member.conversation_id, member.last_seq) + 1
        self._last_seqs[member.conversation_id] = member.exempt_seq = seq
        member.delivered_seq = delivered_after_own(member.delivered_seq, seq)
        return Place(member.conversation_id, seq, member.group_name, member.member_count)

    def _load_members(self, sends: list[Send]) -> dict[tuple[str, str], _Member]:
        rows = fetch(
            self._tx.db,
            _MEMBERS,
            agents=[sender.id for sender in self._senders.values()],
            conversations=list({send.conversation_id for send in sends}),
        )
        members = (_Member(*row) for row in rows)
        return {(member.agent_id, member.conversation_id): member for member in members}

    def _load_first_sends(self, sends: list[Send]) -> dict[bytes, tuple[Message, Seat]]:
        keys = [
            log.retry_key(sender.id, send.body.client_msg_id)
            for send in sends
            if (sender := self._senders.get(send.key_hash))
        ]
        stored = {}
        for *values, retry_key, joined_seq in fetch(self._tx.db, _FIRST_SENDS, keys=keys):
            message = Message(*values)
            stored[retry_key] = (
                message,
                Seat(message.sender_id, message.conversation_id, joined_seq),
            )
        return stored
