"""What to tell a person about an entry of the log that still needs them, and is unseen.

It is worked out just before each try, so nothing is told that has been retracted or dealt with.
"""

from typing import Literal

from pydantic_core import from_json
from sqlmodel import Session, col, select

from store.conversations import directs, members, mutes, turn_limit
from store.conversations.join_point import Seat
from store.fields import View
from store.journal.log_entries import PAUSE_CHANGED, TURN_UPDATED, Entry, Event, Message
from store.tables import (
    Agent,
    Conversation,
    EventRow,
    Group,
    Membership,
    MessageRow,
    Turn,
    TurnStep,
)
from store.text import without_escapes
from store.turns import access
from store.turns.states import LIVE

MAX_TEXT = 200  # characters


class Notice(View):
    cause: Literal["message", "approval", "failure", "turn_limit"]
    title: str
    text: str
    conversation_id: str
    view: str  # the console's address for it, after the `#`
    seq: int | None = None
    turn_id: str | None = None
    step_id: str | None = None


def about(db: Session, person_id: str, entry: Entry) -> Notice | None:
    """For an entry that the person may see, and that `webhooks.may_need_attention`."""
    person, place = db.get_one(Agent, person_id), entry.conversation_id
    if _is_muted(db, person, place):
        return None
    membership = members.current(db, person_id, place)
    if isinstance(entry, Message):
        return _message(db, person, membership, entry) if membership else None
    if entry.type != TURN_UPDATED:
        return _limit(db, membership, entry) if membership else None
    announced = from_json(entry.payload)
    turn = db.get(Turn, announced["id"])
    if turn is None or not _may_decide(db, person, turn):
        return None
    if announced["status"] == "failed":
        return _failure(db, person, membership, turn)
    return _approval(db, person, membership, turn, entry)


def _message(db: Session, person: Agent, membership: Membership, entry: Message) -> Notice | None:
    shown = access.message_at(db, Seat.of(membership), entry.seq)
    if shown is None or shown.retracted_at or membership.read_seq >= entry.seq:
        return None
    row = db.get_one(MessageRow, entry.position)
    content = from_json(row.content)
    if _has_own_notice(db, person, entry, content.get("data"), from_json(row.meta)):
        return None
    place, stand_in = entry.conversation_id, "A file" if "attachment_id" in content else "Data"
    return Notice(
        cause="message",
        title=f"{entry.sender}{_within(db, place, membership)}",
        text=_excerpt(content.get("text") or stand_in),
        conversation_id=place,
        seq=entry.seq,
        view=f"/c/{place}/{entry.seq}",
    )


def _has_own_notice(db: Session, person: Agent, entry: Message, data: object, meta: object) -> bool:
    """A runner also tells of a question or a failure in a message. The turn's notice says more."""
    match data, meta:
        case ({"approval": {"turn_id": str(turn_id)}}, _) | (_, {"failed_turn_id": str(turn_id)}):
            turn = db.get(Turn, turn_id) if turn_id.isprintable() else None
            if turn and turn.agent_id == entry.sender_id and _may_decide(db, person, turn):
                return not _is_muted(db, person, turn.conversation_id)
    return False


def _is_muted(db: Session, person: Agent, conversation_id: str) -> bool:
    mute = mutes.silences(db, person.id).get(conversation_id)
    return mute is not None and mute.in_force


def _approval(
    db: Session, person: Agent, membership: Membership | None, turn: Turn, entry: Event
) -> Notice | None:
    waiting = select(TurnStep).where(
        TurnStep.turn_id == turn.id,
        col(TurnStep.waited_after).is_not(None),
        TurnStep.status == "waiting",
    )
    steps = db.exec(waiting.order_by(col(TurnStep.number))).all()
    step = next((each for each in steps if _is_first_word_of(db, each, entry)), None)
    if turn.status != LIVE or step is None:
        return None
    # Whoever is not in the turn's conversation is asked directly.
    asked_in = membership or members.current(db, person.id, directs.id_of(person.id, turn.agent_id))
    if asked_in and (
        _is_muted(db, person, asked_in.conversation_id)
        or _has_read_since(db, asked_in, step.waited_after or 0)
    ):
        return None
    title = from_json(step.details).get("title") if access.sees_details(db, person, turn) else ""
    return Notice(
        cause="approval",
        title=f"{turn.agent} asks for approval{_within(db, turn.conversation_id, membership)}",
        text=_excerpt(title or ""),
        conversation_id=turn.conversation_id,
        turn_id=turn.id,
        step_id=step.id,
        view=f"/approval/{turn.id}",
    )


def _is_first_word_of(db: Session, step: TurnStep, entry: Event) -> bool:
    """A turn is announced as waiting again when its runner comes back."""
    since = step.waited_after or 0
    earlier = select(EventRow.position).where(
        EventRow.audience == entry.audience,
        col(EventRow.position).between(since + 1, entry.position - 1),
        EventRow.type == TURN_UPDATED,
        col(EventRow.payload).startswith(f'{{"id":"{step.turn_id}"'),
        col(EventRow.payload).contains('"status":"waiting"'),
    )
    return since < entry.position and db.exec(earlier.limit(1)).first() is None


def _has_read_since(db: Session, membership: Membership, position: int) -> bool:
    """Whether a message that came after that point has been on their screen."""
    last_read = select(MessageRow.position).where(
        MessageRow.conversation_id == membership.conversation_id,
        MessageRow.seq == membership.read_seq,
    )
    return (db.exec(last_read).first() or 0) > position


def _failure(
    db: Session, person: Agent, membership: Membership | None, turn: Turn
) -> Notice | None:
    is_seen = membership and turn.reply_seq and membership.read_seq >= turn.reply_seq
    if is_seen or turn.dismissed_at or not access.is_owner(db, person, turn):
        return None
    return Notice(
        cause="failure",
        title=f"{turn.agent} failed{_within(db, turn.conversation_id, membership)}",
        text=_excerpt(turn.error or "") if access.sees_details(db, person, turn) else "",
        conversation_id=turn.conversation_id,
        turn_id=turn.id,
        view=f"/turn/{turn.id}",
    )


def _limit(db: Session, membership: Membership, entry: Event) -> Notice | None:
    group, chat = db.get_one(Group, entry.audience), db.get_one(Conversation, entry.audience)
    later = select(EventRow.position).where(
        EventRow.audience == group.id,
        EventRow.position > entry.position,
        EventRow.type == PAUSE_CHANGED,
    )
    is_still = turn_limit.reason(group, chat) == turn_limit.TURN_LIMIT
    if not is_still or membership.read_seq >= entry.seq or db.exec(later.limit(1)).first():
        return None
    return Notice(
        cause="turn_limit",
        title=f"{group.name} has reached its turn limit",
        text="Its agents wait for a person.",
        conversation_id=group.id,
        view=f"/c/{group.id}",
    )


def _may_decide(db: Session, person: Agent, turn: Turn) -> bool:
    is_shown = access.is_owner(db, person, turn) or access.sees_request(db, person.id, turn)
    return is_shown and access.may_decide(db, person, turn)


def _within(db: Session, conversation_id: str, membership: Membership | None) -> str:
    """An owner who is no member is not told the group's name."""
    group = db.get(Group, conversation_id) if membership else None
    return f" in {group.name}" if group else ""


def _excerpt(text: str) -> str:
    line = " ".join(without_escapes(text[: 4 * MAX_TEXT]).split())
    return line if len(line) <= MAX_TEXT else f"{line[: MAX_TEXT - 1]}…"
