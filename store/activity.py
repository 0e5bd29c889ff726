"""Telling a conversation what a member is doing, without storing it."""

from sqlmodel import Session

from store import blocks, directs, jsontext, log, members, permissions
from store.signals import Signal
from store.tables import Agent, Conversation, Group


def signal(db: Session, agent: Agent, conversation_id: str, frame_type: str) -> Signal:
    """Whoever may send a message there may do this."""
    members.require_added(members.require(db, agent, conversation_id).joined_seq)
    if directs.is_direct(conversation_id):
        other_id = directs.other_party(db, conversation_id, agent.id)
        blocks.require_none_between(db, agent.id, other_id)
    else:
        permissions.require_unarchived(db.get_one(Group, conversation_id).status)
    payload = jsontext.dumps({"conversation_id": conversation_id, "sender": agent.handle})
    last_seq = db.get_one(Conversation, conversation_id).last_seq
    return Signal(frame_type, payload, [conversation_id], log.head(db), last_seq, agent.id)
