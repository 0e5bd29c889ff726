"""What needs a person just now. Each list has its newest items, and none is stored."""

from pydantic import Field
from sqlalchemy import exists
from sqlalchemy.orm import aliased
from sqlmodel import Session, col, select

from store.conversations import members
from store.fields import View
from store.groups import conversation_list
from store.groups.conversation_list import Listed
from store.ids import now_ms
from store.paging import MAX_LIMIT
from store.tables import Agent, Conversation, Group, Membership, Turn
from store.turns import access, listing, usage
from store.turns.states import LIVE
from store.turns.usage import SpentBudget
from store.turns.views import TurnView

MAX_ITEMS = MAX_LIMIT  # in each list
MAX_CONVERSATIONS = 500  # the most recent with anything unread, in which mentions are looked for
FAILURES_MS = 7 * 24 * 3600 * 1000


class Failure(TurnView):
    may_retry: bool = Field(description="Its request is still there, and you may see it.")


class LimitedGroup(View):
    id: str
    name: str
    max_agent_turns: int


class Attention(View):
    approvals: list[TurnView] = Field(description="Turns with a step that you may decide.")
    failures: list[Failure] = Field(description="Your agents' failed turns of the last 7 days.")
    limited_groups: list[LimitedGroup] = Field(description="Those at their turn limit.")
    spent_budgets: list[SpentBudget]
    mentions: list[Listed] = Field(description="Conversations with an unread message for you.")


def of(db: Session, person: Agent) -> Attention:
    own = db.exec(select(Agent).where(Agent.owner == person.handle)).all()
    budgets = (usage.spent_budget(db, agent, now_ms()) for agent in own)
    return Attention(
        approvals=_approvals(db, person, [agent.id for agent in own]),
        failures=_failures(db, person, [agent.id for agent in own]),
        limited_groups=_limited_groups(db, person),
        spent_budgets=[each for each in budgets if each],
        mentions=_mentions(db, person),
    )


def _approvals(db: Session, person: Agent, own_ids: list[str]) -> list[TurnView]:
    """A lost turn counts too, since its step can be decided while its runner sleeps."""
    seats = select(Membership.conversation_id).where(
        Membership.agent_id == person.id, members.IS_CURRENT
    )
    is_approver = (" " + col(Turn.approvers) + " ").contains(f" {person.handle} ", autoescape=True)
    waiting = (
        select(Turn)
        .where(Turn.status == LIVE, Turn.waiting_count > 0)
        .order_by(col(Turn.position).desc())
        .limit(MAX_ITEMS)
    )
    as_owner = db.exec(waiting.where(col(Turn.agent_id).in_(own_ids)))
    as_approver = db.exec(waiting.where(col(Turn.conversation_id).in_(seats), is_approver))
    turns = [
        *as_owner,
        *(
            turn
            for turn in as_approver
            if turn.agent_id not in own_ids
            and access.may_decide(db, person, turn)
            and access.sees_request(db, person.id, turn)
        ),
    ]
    return [listing.summary_for(db, person, turn) for turn in _newest(turns)]


def _failures(db: Session, person: Agent, own_ids: list[str]) -> list[Failure]:
    turns = [turn for agent_id in own_ids for turn in _open_failures(db, agent_id)]
    return [
        Failure.model_construct(
            **dict(listing.summary_for(db, person, turn)), may_retry=_may_retry(db, person, turn)
        )
        for turn in _newest(turns)
    ]


def _open_failures(db: Session, agent_id: str) -> list[Turn]:
    """Among its latest ones, so that the cost does not grow with the agent's past."""
    latest = (
        select(Turn.id)
        .where(Turn.agent_id == agent_id, Turn.status == "failed")
        .order_by(col(Turn.position).desc())
        .limit(MAX_ITEMS)
        .correlate(None)
    )
    later = aliased(Turn)
    is_taken_again = exists().where(
        col(later.conversation_id) == Turn.conversation_id,
        col(later.request_seq) == Turn.request_seq,
        col(later.agent_id) == Turn.agent_id,
        col(later.position) > Turn.position,
    )
    is_open = col(Turn.dismissed_at).is_(None) & (col(Turn.ended_at) > now_ms() - FAILURES_MS)
    return list(db.exec(select(Turn).where(col(Turn.id).in_(latest), is_open, ~is_taken_again)))


def _may_retry(db: Session, person: Agent, turn: Turn) -> bool:
    request = access.request_of(db, person.id, turn)
    return bool(
        request and not request.retracted_at and access.sees_request(db, turn.agent_id, turn)
    )


def _newest(turns: list[Turn]) -> list[Turn]:
    return sorted(turns, key=lambda turn: -turn.position)[:MAX_ITEMS]


def _limited_groups(db: Session, person: Agent) -> list[LimitedGroup]:
    query = (
        select(Group)
        .join(Conversation, col(Conversation.id) == Group.id)
        .join(Membership)
        .where(Membership.agent_id == person.id, members.IS_CURRENT, Group.status == "active")
        .where(~col(Group.agents_paused), col(Conversation.agent_turns) >= Group.max_agent_turns)
        .order_by(col(Conversation.last_message_at).desc())
    )
    return [LimitedGroup.model_validate(group) for group in db.exec(query.limit(MAX_ITEMS))]


def _mentions(db: Session, person: Agent) -> list[Listed]:
    is_behind = col(Membership.read_seq) < Conversation.last_seq
    ids = conversation_list.recent_ids(db, person, MAX_CONVERSATIONS, 0, is_behind)
    rows = conversation_list.listed(db, person, ids)
    return [row for row in rows if row.has_unread_for_you and not row.is_muted][:MAX_ITEMS]
