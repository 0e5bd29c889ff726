"""A group inside a transaction: who is in it, and the steps that write to its log."""

from dataclasses import dataclass
from typing import Literal, Self

from sqlmodel import Session, col, select
from sqlmodel.sql.expression import Select

from store import directs, jsontext, log, members, mutes, permissions
from store.acked import delivered_after_own
from store.compose import Body, Place, append_message
from store.errors import ConversationNotFound, GroupFull, NotFound
from store.ids import new_id
from store.log import Event
from store.tables import Agent, Conversation, Group, Membership
from store.transaction import Transaction

UpdateType = Literal["group_settings", "members", "roles"]


@dataclass
class Room:
    db: Session
    group: Group
    conversation: Conversation

    @classmethod
    def load(cls, db: Session, group_id: str) -> Self:
        """For a caller whose right to know of the group is already established."""
        return cls(db, db.get_one(Group, group_id), db.get_one(Conversation, group_id))

    @classmethod
    def enter(
        cls, db: Session, agent: Agent, group_id: str, rule: str | None = None
    ) -> tuple[Self, Membership]:
        """The group and the agent's place in it, if it is a member whom the rule lets through."""
        if directs.is_direct(group_id):
            raise ConversationNotFound
        membership = members.require(db, agent, group_id)
        room = cls.load(db, group_id)
        if rule:
            permissions.require(room.group, membership, rule)
        return room, membership

    @property
    def id(self) -> str:
        return self.group.id

    def is_creator(self, agent: Agent) -> bool:
        return agent.id == self.group.creator_id

    def membership(self, agent: Agent) -> Membership | None:
        return members.current(self.db, agent.id, self.id)

    def require_member(self, agent: Agent) -> Membership:
        membership = self.membership(agent)
        if membership is None:
            raise NotFound("That agent is not a member of this group.", handle=agent.handle)
        return membership

    def members(self) -> list[tuple[Membership, Agent]]:
        return list(self.db.exec(self.members_in_joining_order()))

    def members_in_joining_order(self) -> Select[Membership, Agent]:
        return (
            select(Membership, Agent)
            .join(Agent)
            .where(Membership.conversation_id == self.id, members.IS_CURRENT)
            .order_by(col(Membership.joined_seq))
        )

    def check_can_be_joined(self, tx: Transaction) -> None:
        permissions.require_unarchived(self.group.status)
        if self.conversation.member_count >= tx.policy.max_group_members:
            raise GroupFull(tx.policy.max_group_members)

    def seat(self, tx: Transaction, agent: Agent, role: str, actor: Agent) -> Membership:
        """Start a membership. Its first message is the one that announces it."""
        self.check_can_be_joined(tx)
        if (earlier := members.past(self.db, agent.id, self.id)) and earlier.left_seq:
            # Nothing from before the new join point is owed, not even word of a removal.
            earlier.delivered_seq = earlier.left_seq
        membership = members.start(tx, agent.id, self.conversation, role)
        self.announce(tx, actor, "member_joined", agent_handle=agent.handle)
        self.updated(tx, actor, "members")
        return membership

    def unseat(
        self, tx: Transaction, leaving: list[Membership], actor: Agent, event: str, **fields: object
    ) -> None:
        """End memberships with one notice. It is all that they are still owed."""
        mutes.end_for(tx, self.id, [membership.agent_id for membership in leaving])
        self.conversation.member_count -= len(leaving)
        seq = self.announce(tx, actor, event, **fields)
        for membership in leaving:
            membership.left_seq = seq
            membership.delivered_seq = seq if membership.agent_id == actor.id else seq - 1
            membership.acked_ranges = []
            tx.append(Event(tx.next_position, log.SEAT_CLOSED, membership.agent_id, self.id, seq))
        self.updated(tx, actor, "members")
        if not self.conversation.member_count:  # nobody is left who could give it up
            self.group.slug_claim = None
            if self.group.status != permissions.DELETED:  # there it stays as evidence
                self.group.slug = None

    def announce(self, tx: Transaction, actor: Agent, event: str, **fields: object) -> int:
        """Post a system message in the actor's name, and return its seq."""
        conversation = self.conversation
        conversation.last_seq += 1
        conversation.last_message_at = tx.now
        place = Place(self.id, conversation.last_seq, self.group.name, conversation.member_count)
        data = {"schema_version": 1, "event": event, **fields}
        append_message(tx, actor, place, Body.of(new_id("sys"), "system", {"data": data}, {}))
        if own := self.membership(actor):
            own.exempt_seq = place.seq
            own.delivered_seq = delivered_after_own(own.delivered_seq, place.seq)
        return place.seq

    def updated(self, tx: Transaction, actor: Agent, update_type: UpdateType) -> None:
        """Tell the members at the transaction's end, once for each kind of change."""
        self.group.updated_at = tx.now
        payload = {"group_id": self.id, "update_type": update_type, "actor_handle": actor.handle}

        def tell() -> None:
            seq, text = self.conversation.last_seq, jsontext.dumps(payload)
            tx.append(Event(tx.next_position, "group.updated", self.id, self.id, seq, text))

        tx.at_end((self.id, update_type), tell)
