"""Storing sends: take the facts, apply the rules, and let one statement confirm, number and write.

Nearly all sends need nothing else. One that changes more than the log, such as a first direct
message, takes the same steps inside a transaction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from sqlmodel import Session

from store import jsontext
from store.attachments import files
from store.conversations import (
    addressing,
    compose,
    delete_after_fetch,
    directs,
    members,
    turn_limit,
)
from store.conversations.compose import Body
from store.conversations.join_point import Seat
from store.db.driver import Sql
from store.errors import (
    AgentsPaused,
    ConversationNotFound,
    InvalidKey,
    ReadOnlyKey,
    Refusal,
    Suspended,
)
from store.ids import new_id, now_ms
from store.journal import log_entries
from store.journal.append import LogAccess, Result, append
from store.journal.log_entries import Entry, Event, Message
from store.journal.routines import Outcome, Row
from store.journal.transaction import Transaction
from store.people import agents
from store.sending import conditional, replies, retries, rules
from store.sending import facts as send_facts
from store.sending.facts import Address, FactCache, Facts

MAX_TRIES = 2  # on facts that prove stale. After that they are read under the lock.


@dataclass(slots=True)
class Send:
    key_hash: bytes
    to: str  # a group's id, or if `direct` an agent's handle
    body: Body
    direct: bool = False
    unless_retried: Refusal | None = None  # the answer, if this is not a retry
    if_latest_seq: int | None = None
    tries: int = 0

    @property
    def address(self) -> Address:
        return Address(self.key_hash, self.to, self.direct)


@dataclass(slots=True)
class Sent:
    message: Message
    seat: Seat
    replayed: bool
    notice: Event | None = None  # that it reached the turn limit, or lifted it

    @property
    def entries(self) -> list[Entry]:
        return [self.message, self.notice] if self.notice else [self.message]


class Later(Enum):
    """What a send needs before it can be answered."""

    FRESH_FACTS = auto()
    TRANSACTION = auto()  # `store_all`
    LOOK_UP = auto()  # `explain_all`: it is a retry, or it comes from an outsider


Answer: TypeAlias = Sent | Refusal


@dataclass(slots=True)
class _Checked:
    send: Send
    facts: Facts
    refusal: Refusal | None
    replied_to: str | None = None  # the sender of the message that it replies to


def try_all(
    log: LogAccess, cache: FactCache, sends: Sequence[Send]
) -> tuple[list[Answer | Later], list[Entry]]:
    """Without a transaction. Returns an outcome for each send, and the stored messages."""
    outcomes: list[Answer | Later] = [Later.TRANSACTION] * len(sends)
    ready: dict[int, _Checked] = {}
    now = now_ms()
    put_off: set[str] = set()  # a sender's later sends must not overtake
    for index, facts in enumerate(cache.get(log.driver, [send.address for send in sends])):
        if facts is None:
            outcomes[index] = InvalidKey()
            continue
        checked = _check(sends[index], facts, now)
        if facts.id in put_off or _needs_transaction(checked):
            put_off.add(facts.id)
        else:
            ready[index] = checked
    stored: list[Entry] = []
    for index, outcome in zip(ready, _append(log, [*ready.values()], now), strict=True):
        outcomes[index] = outcome
        if isinstance(outcome, Sent):
            stored += outcome.entries
        elif outcome is Later.FRESH_FACTS:
            cache.forget(sends[index].address)
            sends[index].tries += 1
    return outcomes, stored


def store_all(tx: Transaction, sends: list[Send]) -> list[Answer]:
    """One outcome for each send. A refused send leaves the others as they are."""
    answers: list[Answer] = []
    while waiting := sends[len(answers) :]:
        answers += _store_next(tx, waiting)
    return answers


def explain_all(db: Session, sends: Sequence[Send]) -> list[Answer]:
    """A retry gets its first message. Any other came from outside its group."""
    senders = agents.holders(db, (send.key_hash for send in sends))
    known = [(senders[send.key_hash], send.body) for send in sends if send.key_hash in senders]
    firsts = retries.first_sends(db, known)

    def explain(send: Send) -> Answer:
        if (sender := senders.get(send.key_hash)) is None:
            return InvalidKey()
        if first := firsts.get(log_entries.retry_key(sender.id, send.body.client_msg_id)):
            return Sent(*first, replayed=True)
        return members.refusal_for_outsider(db, sender.id, send.to)

    return [explain(send) for send in sends]


def _store_next(tx: Transaction, sends: list[Send]) -> list[Answer]:
    """As many as share their facts. If the first starts a conversation, this only opens that."""
    tx.flush()
    found = send_facts.read(tx.db, {send.address for send in sends})
    ready: list[_Checked] = []
    for send in sends:
        if (facts := found.get(send.address)) is None:
            return _store_checked(tx, ready) if ready else [InvalidKey()]
        checked = _check_attachment(tx, _check(send, facts, tx.now))
        if send.direct and facts.conversation_id is None:
            return _store_checked(tx, ready) if ready else _open_conversation(tx, checked)
        ready.append(checked)
        if send.body.attachment_id:
            break  # sending it ties the file to this conversation
    return _store_checked(tx, ready)


def _open_conversation(tx: Transaction, first: _Checked) -> list[Answer]:
    send, sender_id = first.send, first.facts.id
    if first.refusal or retries.was_sent(tx.db, sender_id, send.body.client_msg_id):
        return _store_checked(tx, [first])
    _enter_direct(tx, first)
    return []


def _enter_direct(tx: Transaction, checked: _Checked) -> None:
    sender_id, handle = checked.facts.id, checked.send.to
    directs.Routing(tx, [(sender_id, handle)]).enter(sender_id, handle, _conversation_of(checked))


def _store_checked(tx: Transaction, batch: list[_Checked]) -> list[Answer]:
    outcomes = _append(tx.access_to_log(), batch, tx.now)
    unclear = []
    for checked, outcome in zip(batch, outcomes, strict=True):
        assert outcome is not Later.FRESH_FACTS  # they were read under the lock
        if isinstance(outcome, Sent):
            for entry in outcome.entries:
                tx.note_written(entry)
            _finish(tx, checked, outcome.message)
        elif outcome is Later.LOOK_UP:
            unclear.append(checked.send)
    explained = iter(explain_all(tx.db, unclear) if unclear else ())
    return [next(explained) if isinstance(each, Later) else each for each in outcomes]


def _finish(tx: Transaction, checked: _Checked, message: Message) -> None:
    if attachment_id := checked.send.body.attachment_id:
        files.carry(tx, files.existing(tx.db, attachment_id), message)
    if checked.facts.is_first_answer:
        _enter_direct(tx, checked)
    if rules.may_expire_at_once(checked.facts):
        delete_after_fetch.review(tx, message.conversation_id, range(message.seq, message.seq + 1))


def _check(send: Send, facts: Facts, now: int) -> _Checked:
    try:
        rules.check_sender(facts, now)
        if send.unless_retried:
            return _Checked(send, facts, send.unless_retried)
        rules.check(facts, send.address, send.body)
        if send.if_latest_seq and facts.conversation_id is None:
            raise conditional.refusal(send.if_latest_seq, 0, "")
    except Refusal as refusal:
        return _Checked(send, facts, refusal)
    return _Checked(send, facts, None)


def _check_attachment(tx: Transaction, checked: _Checked) -> _Checked:
    if (attachment_id := checked.send.body.attachment_id) and not checked.refusal:
        try:
            files.sendable(tx, checked.facts.id, attachment_id, _conversation_of(checked))
        except Refusal as refusal:
            checked.refusal = refusal
    return checked


def _check_replies(db: Sql, batch: list[_Checked]) -> None:
    replying = [each for each in batch if each.send.body.reply_to_seq and not each.refusal]
    named = [(e.facts.id, e.facts.conversation_id, e.send.body.reply_to_seq) for e in replying]
    for checked, handle in zip(replying, replies.senders_of(db, named), strict=True):
        checked.replied_to, checked.refusal = handle, None if handle else replies.refusal()


def _conversation_of(checked: _Checked) -> str:
    facts = checked.facts
    return facts.conversation_id or directs.id_of(facts.id, facts.recipient_id or "")


def _needs_transaction(checked: _Checked) -> bool:
    send = checked.send
    return send.tries >= MAX_TRIES or (
        not checked.refusal and rules.changes_more(checked.facts, send.body)
    )


def _append(log: LogAccess, batch: list[_Checked], now: int) -> list[Answer | Later]:
    _check_replies(log.driver, batch)
    rows = [_row(each) for each in batch]
    return list(map(_outcome, batch, rows, append(log, rows, now)))


def _row(checked: _Checked) -> Row:
    send, facts, body = checked.send, checked.facts, checked.send.body
    compared = (
        log_entries.retry_key(facts.id, body.client_msg_id),
        facts.id,
        facts.version,
        facts.conversation_id,
        facts.conversation_version,
        facts.recipient_id,
        facts.recipient_version,
        facts.server_expiry,
    )
    if checked.refusal or (facts.joined_seq is None and not facts.is_hook):
        return Row(*compared)
    mentions = addressing.mentions_of(body, facts.handle, checked.replied_to)
    addressees = addressing.addressees(body, mentions, send.to if send.direct else None)
    context, seq = _context(facts, mentions), send.if_latest_seq
    if body.turn_id:
        context = log_entries.with_turn_id(context, body.turn_id)
    elif body.schedule_id:
        context = log_entries.with_schedule_id(context, body.schedule_id)
    joined_seq = facts.joined_seq or 1  # a hook has no seat
    return Row(
        *compared,
        new_id("msg"),
        joined_seq,
        facts.handle,
        body.client_msg_id,
        body.type,
        body.content,
        body.meta,
        context,
        body.size + len(context.encode()),
        None if seq is None else conditional.quiet_since(seq, joined_seq),
        seq,
        body.reply_to_seq,
        1 if body.quiet else None,
        jsontext.dumps(addressees) if addressees else None,
        facts.max_agent_turns,
        rules.turn_count_change(facts, body),
        rules.pause_notice(facts),
    )


def _context(facts: Facts, mentions: list[str]) -> str:
    if facts.plain_context and not mentions:
        return facts.plain_context
    place = facts.group_name, facts.member_count
    context = compose.context_of(facts, *place, mentions, is_hook=facts.is_hook)
    if not mentions:
        facts.plain_context = context
    return context


def _outcome(checked: _Checked, row: Row, result: Result) -> Answer | Later:
    outcome, refusal = result.outcome, checked.refusal
    if outcome in (Outcome.STORED, Outcome.STORED_WITH_NOTICE):
        return _sent(row, result)
    if outcome == Outcome.OUT_OF_TURNS:
        return AgentsPaused(turn_limit.TURN_LIMIT)
    if outcome == Outcome.STALE:
        return Later.FRESH_FACTS
    if outcome == Outcome.OVERTAKEN:
        return conditional.refusal(
            row.read_through or 0, result.last_seq, row.conversation_id or ""
        )
    if isinstance(refusal, InvalidKey | Suspended | ReadOnlyKey):
        return refusal
    if outcome == Outcome.REPEATED or refusal is None or isinstance(refusal, ConversationNotFound):
        return Later.LOOK_UP
    return refusal


def _sent(row: Row, result: Result) -> Sent:
    message = Message(
        result.position,
        row.id or "",
        row.conversation_id or "",
        result.last_seq,
        row.sender_id,
        row.sender,
        row.client_msg_id,
        row.type,
        row.content,
        row.meta,
        row.context,
        result.now,
        row.size,
        reply_to_seq=row.reply_to_seq,
        quiet=True if row.quiet else None,
    )
    place = message.conversation_id
    sent = Sent(message, Seat(row.sender_id, place, row.joined_seq), False)
    if result.outcome == Outcome.STORED_WITH_NOTICE:
        position, payload = message.position + 1, row.notice or ""
        sent.notice = Event(position, log_entries.PAUSE_CHANGED, place, place, message.seq, payload)
    return sent
