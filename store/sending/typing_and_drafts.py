"""Telling a conversation what a member is doing, without storing it."""

from pydantic import BaseModel
from sqlmodel import Session

from store import jsontext
from store.conversations import directs, members, permissions, turn_limit
from store.fields import Id
from store.groups.room import Room
from store.journal import log_entries
from store.journal.signals import Signal
from store.people import blocks
from store.sending import retries
from store.tables import Agent, Conversation


class Typing(BaseModel):
    conversation_id: Id


class Draft(Typing):
    client_msg_id: Id
    text: str


def typing(db: Session, agent: Agent, frame_type: str, where: Typing) -> Signal:
    """Whoever may send a message there may do this."""
    conversation_id = where.conversation_id
    members.require_added(members.require(db, agent, conversation_id).joined_seq)
    if directs.is_direct(conversation_id):
        other_id = directs.other_party(db, conversation_id, agent.id)
        blocks.require_none_between(db, agent.id, other_id)
    else:
        room = Room.load(db, conversation_id)
        permissions.require_unarchived(room.group.status)
        if frame_type != "typing.stop":
            why_not = turn_limit.reason(room.group, room.conversation)
            turn_limit.require_may_speak(agent.is_human, why_not)
    payload = jsontext.dumps({**dict(where), "sender": agent.handle})
    last_seq = db.get_one(Conversation, conversation_id).last_seq
    return Signal(frame_type, payload, [conversation_id], log_entries.head(db), last_seq, agent.id)


def draft(db: Session, agent: Agent, new: Draft) -> Signal | None:
    """None if its message has been sent already."""
    signal = typing(db, agent, "message.draft", new)
    members.refuse_if_encrypted(db, new.conversation_id, "payload.conversation_id")
    signal.draft_of = new.client_msg_id
    return None if retries.was_sent(db, agent.id, new.client_msg_id) else signal
