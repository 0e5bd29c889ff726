"""A group inside a transaction: who is in it, and the steps that write to its log."""

from dataclasses import dataclass
from typing import Self

from sqlmodel import Session, col, select

from store import log
from store.acked import delivered_after_own
from store.compose import Body, Place, append_message
from store.errors import ConversationNotFound, GroupFull
from store.ids import new_id
from store.log import Event
from store.tables import Agent, Conversation, Group, Membership
from store.transaction import Transaction

IS_CURRENT = col(Membership.left_seq).is_(None)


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
    def enter(cls, db: Session, agent: Agent, group_id: str) -> tuple[Self, Membership]:
        """The group and the agent's place in it. An outsider cannot tell that it exists."""
        membership = require_membership(db, agent, group_id)
        return cls.load(db, group_id), membership

    @property
    def id(self) -> str:
        return self.group.id

    def membership(self, agent: Agent) -> Membership | None:
        return _current_membership(self.db, agent, self.id)

    def members(self) -> list[tuple[Membership, Agent]]:
        """In joining order."""
        return list(
            self.db.exec(
                select(Membership, Agent)
                .join(Agent)
                .where(Membership.conversation_id == self.id, IS_CURRENT)
                .order_by(col(Membership.joined_seq))
            )
        )

    def check_has_space(self, tx: Transaction) -> None:
        if self.conversation.member_count >= tx.policy.max_group_members:
            raise GroupFull(tx.policy.max_group_members)

    def seat(self, tx: Transaction, agent: Agent, role: str, actor: Agent) -> Membership:
        """Start a membership. Its first message is the one that announces it."""
        self.check_has_space(tx)
        self._withdraw_old_notices(agent)
        joined_seq = self.conversation.last_seq + 1
        membership = Membership(
            agent_id=agent.id,
            conversation_id=self.id,
            joined_seq=joined_seq,
            delivered_seq=joined_seq - 1,
            role=role,
            joined_at=tx.now,
        )
        self.db.add(membership)
        self.conversation.member_count += 1
        tx.append(Event(tx.next_position, log.SEAT_OPENED, agent.id, self.id, joined_seq))
        self.announce(tx, actor, "member_joined", agent_handle=agent.handle)
        return membership

    def unseat(
        self, tx: Transaction, leaving: list[Membership], actor: Agent, event: str, **fields: object
    ) -> None:
        """End memberships with one notice. It is all that they are still owed."""
        self.conversation.member_count -= len(leaving)
        seq = self.announce(tx, actor, event, **fields)
        for membership in leaving:
            membership.left_seq = seq
            membership.delivered_seq = seq if membership.agent_id == actor.id else seq - 1
            membership.acked_ranges = []
            tx.append(Event(tx.next_position, log.SEAT_CLOSED, membership.agent_id, self.id, seq))

    def announce(self, tx: Transaction, actor: Agent, event: str, **fields: object) -> int:
        """Post a system message in the actor's name, and return its seq."""
        conversation = self.conversation
        conversation.last_seq += 1
        conversation.last_message_at = tx.now
        place = Place(self.id, conversation.last_seq, self.group.name, conversation.member_count)
        data = {"schema_version": 1, "event": event, **fields}
        append_message(tx, actor, place, Body.of(new_id("sys"), "system", {"data": data}, {}))
        if own := self.membership(actor):
            own.sent_seq = place.seq
            own.delivered_seq = delivered_after_own(own.delivered_seq, place.seq)
        return place.seq

    def _withdraw_old_notices(self, agent: Agent) -> None:
        """Nothing from before the new join point is owed, not even word of the last removal."""
        for earlier in self.db.exec(
            select(Membership).where(
                Membership.agent_id == agent.id,
                Membership.conversation_id == self.id,
                col(Membership.delivered_seq) < col(Membership.left_seq),
            )
        ):
            earlier.delivered_seq = earlier.left_seq or earlier.delivered_seq


def require_membership(db: Session, agent: Agent, conversation_id: str) -> Membership:
    membership = _current_membership(db, agent, conversation_id)
    if membership is None:
        raise ConversationNotFound
    return membership


def _current_membership(db: Session, agent: Agent, conversation_id: str) -> Membership | None:
    return db.exec(
        select(Membership).where(
            Membership.conversation_id == conversation_id,
            Membership.agent_id == agent.id,
            IS_CURRENT,
        )
    ).first()
