"""A group inside a transaction: who is in it, and the steps that write to its log."""

from dataclasses import dataclass, field
from typing import Literal, Self

from sqlalchemy import bindparam
from sqlmodel import Session, col, select
from sqlmodel.sql.expression import Select

from store import jsontext
from store.conversations import delete_after_fetch, members, mutes, permissions, senders
from store.conversations.ack_ranges import delivered_after_own
from store.conversations.compose import Body, Place, append_message
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.conversations.join_point import PENDING
from store.errors import GroupFull, LimitReached, NotFound
from store.groups import standing
from store.groups.standing import Standing
from store.ids import new_id
from store.journal.log_entries import Event
from store.journal.transaction import Transaction
from store.tables import Agent, Conversation, Group, Membership, MlsState
from store.turns import endings
from store.turns.states import EndReason

UpdateType = Literal["group_settings", "members", "roles", "commit"]

_ROOM = select(Group, Conversation).where(
    Group.id == bindparam("group"), Conversation.id == Group.id
)
_ENTRY = select(Group, Conversation, Membership).where(
    Group.id == bindparam("group"),
    Conversation.id == Group.id,
    Membership.conversation_id == Group.id,
    Membership.agent_id == bindparam("agent"),
    members.IS_CURRENT,
)
_MEMBERS = (
    select(Membership, Agent)
    .join(Agent)
    .where(Membership.conversation_id == bindparam("group"), members.IS_CURRENT)
    .order_by(col(Membership.seated_seq))
)


@dataclass
class Room:
    db: Session
    group: Group
    conversation: Conversation
    # Those that are known to be current, so that a series of steps asks only once.
    _memberships: dict[str, Membership] = field(default_factory=dict, init=False)

    @classmethod
    def load(cls, db: Session, group_id: str) -> Self:
        """For a caller whose right to know of the group is already established."""
        return cls(db, *db.exec(_ROOM, params={"group": group_id}).one())

    @classmethod
    def enter(
        cls, db: Session, agent: Agent, group_id: str, rule: str | None = None
    ) -> tuple[Self, Membership]:
        """The group and the agent's place in it, if it is a member whom the rule lets through."""
        found = db.exec(_ENTRY, params={"agent": agent.id, "group": group_id}).first()
        if found is None:
            raise members.refusal_for_outsider(db, agent.id, group_id)
        group, conversation, membership = found
        room = cls(db, group, conversation)
        room._memberships[agent.id] = membership
        if rule:
            permissions.require(room.group, membership, rule)
        return room, membership

    @property
    def id(self) -> str:
        return self.group.id

    @property
    def is_encrypted(self) -> bool:
        return self.group.encryption == permissions.ENCRYPTED

    def mls_state(self) -> MlsState | None:
        return self.db.get(MlsState, self.id) if self.is_encrypted else None

    def is_creator(self, agent: Agent) -> bool:
        return agent.id == self.group.creator_id

    def membership(self, agent: Agent) -> Membership | None:
        known = self._memberships.get(agent.id)
        if known is not None and known.left_seq is None:
            return known
        return members.current(self.db, agent.id, self.id)

    def require_member(self, agent: Agent) -> Membership:
        membership = self.membership(agent)
        if membership is None:
            raise NotFound("That agent is not a member of this group.", handle=agent.handle)
        return membership

    def members(self) -> list[tuple[Membership, Agent]]:
        return list(self.db.exec(_MEMBERS, params={"group": self.id}))

    def members_in_joining_order(self) -> Select[Membership, Agent]:
        return _MEMBERS.params(group=self.id)

    def check_can_be_joined(self, tx: Transaction) -> None:
        permissions.require_unarchived(self.group.status)
        if self.conversation.member_count >= tx.policy.max_group_members:
            raise GroupFull(tx.policy.max_group_members)

    def seat(
        self, tx: Transaction, agent: Agent, role: str, actor: Agent, known: Standing | None = None
    ) -> Membership:
        """Start a membership. Unless it is pending, its first message announces it."""
        self.check_can_be_joined(tx)
        known = known or standing.of(tx.db, self.id, actor, agent.handle)
        if known.group_count >= (limit := tx.policy.max_groups_per_agent):
            raise LimitReached(limit, "groups", f"{agent.handle} has to leave one first.")
        pending = self.is_encrypted and self.conversation.last_seq > 0  # all but the first member
        membership = self._memberships[agent.id] = members.start(
            tx, agent.id, self.conversation, role, pending=pending, may_be_owed=known.is_owed_notice
        )
        extra = {"pending": True} if pending else {}
        self.announce(tx, actor, "member_joined", agent_handle=agent.handle, **extra)
        self.updated(tx, actor, "members")
        return membership

    def unseat(
        self, tx: Transaction, leaving: list[Membership], actor: Agent, event: str, **fields: object
    ) -> None:
        """End memberships with one notice, which even a pending member gets."""
        mutes.end_for(tx, self.id, [membership.agent_id for membership in leaving])
        self.unseat_unmuted(tx, leaving, actor, event, **fields)

    def unseat_unmuted(
        self, tx: Transaction, leaving: list[Membership], actor: Agent, event: str, **fields: object
    ) -> None:
        why: EndReason = "group_deleted" if event == "group_deleted" else "agent_left"
        agent_ids = [membership.agent_id for membership in leaving]
        # First, so that the frame still reaches the agent.
        endings.stop_in(tx, self.id, why, agent_ids)
        senders.end_in(tx, self.id, agent_ids)
        self.conversation.member_count -= len(leaving)
        state = self.mls_state()
        for membership in leaving:
            if membership.joined_seq == PENDING:
                members.set_join_point(tx, membership, self.conversation)
            elif state:
                handle = self.db.get_one(Agent, membership.agent_id).handle
                state.pending_removals = sorted({*state.pending_removals, handle})
        seq = self.announce(tx, actor, event, **fields)
        for membership in leaving:
            members.end(tx, membership, seq, owed=membership.agent_id != actor.id)
        self.updated(tx, actor, "members")
        if not self.conversation.member_count:  # nobody is left who could give it up
            self.group.slug_claim = None
            if self.group.status != permissions.DELETED:  # there it stays as evidence
                self.group.slug = None

    def announce(
        self,
        tx: Transaction,
        actor: Agent,
        event: str,
        welcome: str | None = None,
        /,
        **fields: object,
    ) -> int:
        """Post a system message in the actor's name, and return its seq."""
        conversation = self.conversation
        conversation.last_seq += 1
        conversation.last_message_at = tx.now
        place = Place(self.id, conversation.last_seq, self.group.name, conversation.member_count)
        data = {"schema_version": 1, "event": event, **fields}
        body = Body.of(new_id("sys"), "system", {"data": data}, {})
        append_message(tx, actor, place, body, welcome)
        if self.is_encrypted or AFTER_FETCH in (
            conversation.expiry_seconds,
            tx.server_expiry_seconds,
        ):
            delete_after_fetch.review(tx, self.id)  # members may have gone, or there may be none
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
