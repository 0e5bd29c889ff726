"""Storing a batch of sends. An ordinary one adds no statement to the batch's few."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, partial

from sqlalchemy import bindparam, select

from store import tables
from store.attachments import files
from store.conversations import delete_after_fetch, directs, permissions
from store.conversations.ack_ranges import delivered_after_own
from store.conversations.compose import Body, Place, append_message
from store.conversations.join_point import Seat
from store.conversations.members import refusal_for_outsider
from store.conversations.permissions import ENCRYPTED
from store.db.prepared import execute_many, fetch_in
from store.errors import Refusal
from store.inbox.acks import THIS_MEMBERSHIP, WITH_CONVERSATION
from store.journal import log_entries
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.mls import messages as mls_messages
from store.people import agents
from store.people.agents import KeyHolder
from store.sending import retries
from store.sending.conditional import LastSpeakers
from store.tables import MlsState


@dataclass(slots=True)
class Send:
    key_hash: bytes
    to: str  # a group's id, or if `direct` an agent's handle
    body: Body
    direct: bool = False
    unless_retried: Refusal | None = None  # the answer, if this is not a retry
    if_latest_seq: int | None = None


@dataclass(slots=True)
class Sent:
    message: Message
    seat: Seat
    replayed: bool


@dataclass(slots=True)
class _Member:
    agent_id: str
    conversation_id: str
    joined_seq: int
    delivered_seq: int
    exempt_unread: int
    group_name: str | None
    group_status: str | None
    encryption: str | None
    member_count: int
    exempt_seq: int = 0  # stays 0 unless this batch stores something of theirs


_members, _chats = tables.memberships.c, tables.conversations.c

_MEMBERS = (
    select(
        _members.agent_id,
        _members.conversation_id,
        _members.joined_seq,
        _members.delivered_seq,
        _members.exempt_unread,
        tables.groups.c.name,
        tables.groups.c.status,
        tables.groups.c.encryption,
        _chats.member_count,
        *(_chats[name] for name in LastSpeakers._fields),
    )
    .select_from(WITH_CONVERSATION.outerjoin(tables.groups))
    .where(_members.agent_id.in_(bindparam("agents")))
    .where(_members.conversation_id.in_(bindparam("conversations")))
    .where(_members.left_seq.is_(None))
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
        self._senders = agents.holders(tx.db, (send.key_hash for send in sends))
        known = [(self._senders[s.key_hash], s) for s in sends if s.key_hash in self._senders]
        self._stored = retries.first_sends(tx.db, [(sender, send.body) for sender, send in known])
        self._mls_state = cache(partial(tx.db.get, MlsState))
        self._turns: dict[str, LastSpeakers] = {}  # by conversation
        self._members: dict[tuple[str, str], _Member] = {}
        conversation_ids = {send.to for send in sends if not send.direct}
        if direct := {(sender.id, send.to) for sender, send in known if send.direct}:
            self._directs = directs.Routing(tx, direct)
            conversation_ids.update(self._directs.conversation_ids)
        self._load_members(conversation_ids)

    def store(self, send: Send) -> Sent:
        sender = agents.admit(self._senders.get(send.key_hash))
        retry_key = log_entries.retry_key(sender.id, send.body.client_msg_id)
        if retry_key in self._stored:
            return Sent(*self._stored[retry_key], replayed=True)
        conversation_id = self._check(sender, send)
        if send.if_latest_seq is not None:
            self._check_turn(sender, conversation_id, send.if_latest_seq)
        attachment_id = send.body.attachment_id
        file = attachment_id and files.sendable(self._tx, sender.id, attachment_id, conversation_id)
        # Nothing below refuses, and nothing above has changed anything.
        if send.direct and self._directs.enter(sender.id, send.to, conversation_id):
            self._load_members([conversation_id])
        member = self._members[sender.id, conversation_id]
        message = append_message(self._tx, sender, self._next_place(member), send.body)
        if file:
            files.carry(self._tx, file, message)
        seat = Seat(sender.id, conversation_id, member.joined_seq)
        self._stored[retry_key] = message, seat
        return Sent(message, seat, replayed=False)

    def save_counters(self) -> None:
        senders = [member for member in self._members.values() if member.exempt_seq]
        conversations = [
            {"conversation": each, "last_message_at": self._tx.now, **self._turns[each]._asdict()}
            for each in {member.conversation_id for member in senders}
        ]
        members = [
            {
                "agent": member.agent_id,
                "conversation": member.conversation_id,
                "joined": member.joined_seq,
                "delivered_seq": member.delivered_seq,
                "exempt_seq": member.exempt_seq,
                "exempt_unread": member.exempt_unread,
            }
            for member in senders
        ]
        execute_many(self._tx.db, _SAVE_CONVERSATION, conversations)
        execute_many(self._tx.db, _SAVE_MEMBER, members)

    def _check(self, sender: KeyHolder, send: Send) -> str:
        """The conversation's id, if the sender may write there."""
        if send.unless_retried:
            raise send.unless_retried
        if send.direct:
            return self._directs.check(sender.id, send.to)
        member = self._members.get((sender.id, send.to))
        if member is None:
            raise refusal_for_outsider(self._tx.db, sender.id, send.to)
        permissions.require_unarchived(member.group_status)
        if member.encryption == ENCRYPTED:
            mls_messages.check(self._mls_state(send.to), member.joined_seq, send.body)
        return send.to

    def _check_turn(self, sender: KeyHolder, conversation_id: str, seq: int) -> None:
        member = self._members.get((sender.id, conversation_id))  # none before a first message
        turns = self._turns.get(conversation_id, LastSpeakers())
        turns.require_quiet_since(
            seq, sender.id, member.joined_seq if member else 1, conversation_id
        )

    def _next_place(self, member: _Member) -> Place:
        turns = self._turns[member.conversation_id].after(member.agent_id)
        self._turns[member.conversation_id] = turns
        member.exempt_seq = seq = turns.last_seq
        member.exempt_unread += 1
        member.delivered_seq = delivered_after_own(member.delivered_seq, seq)
        if member.member_count == 1 or member.encryption == ENCRYPTED:  # it may have no recipient
            delete_after_fetch.review(self._tx, member.conversation_id, range(seq, seq + 1))
        return Place(member.conversation_id, seq, member.group_name, member.member_count)

    def _load_members(self, conversation_ids: Collection[str]) -> None:
        senders = [sender.id for sender in self._senders.values()]
        for row in fetch_in(self._tx.db, _MEMBERS, agents=senders, conversations=conversation_ids):
            member = _Member(*row[: -len(LastSpeakers._fields)])
            self._turns[member.conversation_id] = LastSpeakers(*row[-len(LastSpeakers._fields) :])
            self._members[member.agent_id, member.conversation_id] = member
