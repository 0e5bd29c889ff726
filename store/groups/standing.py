"""What adding agents to a group, or removing them, depends on. One query serves any number."""

from collections.abc import Collection
from typing import Any, NamedTuple, cast

from sqlalchemy import bindparam, exists, false, func, select
from sqlalchemy.orm import aliased
from sqlmodel import Session, col

from store.errors import AgentNotFound
from store.people import agents, blocks
from store.tables import Agent, Contact, Group, Invite, Membership
from store.tables.columns import KEY


class Standing(NamedTuple):
    """Of one agent, with a group and with whoever is acting."""

    agent: Agent
    membership: Membership | None
    invite: Invite | None
    unblocked: bool
    trusts_actor: bool
    group_count: int
    is_owed_notice: bool  # of an earlier removal from this group


_GROUP, _ACTOR = bindparam("group", type_=KEY), bindparam("actor", type_=KEY)
_any = aliased(Membership)
_THEIRS = col(_any.agent_id) == Agent.id
_STANDINGS = (
    select(
        Agent,
        Membership,
        Invite,
        blocks.none_between(_ACTOR, Agent.id),
        exists().where(col(Contact.owner_id) == Agent.id, col(Contact.agent_id) == _ACTOR),
        select(func.count())
        .where(_THEIRS, col(_any.left_seq).is_(None), col(Group.id) == _any.conversation_id)
        .scalar_subquery(),
        exists().where(
            _THEIRS,
            col(_any.conversation_id) == _GROUP,
            col(_any.left_seq).is_not(None),
            col(_any.settled) == false(),
        ),
    )
    .select_from(Agent)
    .outerjoin(
        Membership,
        (col(Membership.agent_id) == Agent.id)
        & (col(Membership.conversation_id) == _GROUP)
        & col(Membership.left_seq).is_(None),
    )
    .outerjoin(Invite, (col(Invite.invitee_id) == Agent.id) & (col(Invite.group_id) == _GROUP))
    .where(col(Agent.handle).in_(bindparam("handles")), agents.is_reachable(Agent.status))
)


class Standings:
    def __init__(self, db: Session, group_id: str, actor: Agent, handles: Collection[str]) -> None:
        values = {"group": group_id, "actor": actor.id, "handles": list(handles)}
        rows = db.exec(cast(Any, _STANDINGS), params=values) if handles else ()
        self.found = {row[0].handle: Standing(*row) for row in rows}

    def __getitem__(self, handle: str) -> Standing:
        if handle not in self.found:
            raise AgentNotFound(handle)
        return self.found[handle]


def of(db: Session, group_id: str, actor: Agent, handle: str) -> Standing:
    return Standings(db, group_id, actor, [handle])[handle]
