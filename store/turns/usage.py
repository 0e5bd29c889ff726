"""What an agent has spent each day, by its own reports, and its owner's budget.

A turn counts on the day that it ends. Until then it counts as today's.
"""

from datetime import date, timedelta

from sqlalchemy import bindparam, func
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from store import tables
from store.db.sql import fetch
from store.errors import OverBudget
from store.fields import View, from_dollars, to_dollars
from store.ids import now_ms
from store.journal.transaction import Transaction
from store.tables import Agent, Turn, UsageDay
from store.turns.fields import UsageReport
from store.turns.states import LIVE
from store.turns.views import Usage

_DAY_MS = 24 * 3600 * 1000
_MOST = 2**62  # so that no sum of reports overflows its column
_SUMMED = ("input_tokens", "output_tokens", "cost")

_turns = tables.turns.c
_OF_LIVE_TURNS = select_columns(
    func.count(), *(func.coalesce(func.sum(_turns[name] + 0.0), 0) for name in _SUMMED)
).where(_turns.agent_id == bindparam("agent"), _turns.status == LIVE)


class DayUsage(Usage):
    date: date
    turns: int


class SpentBudget(View):
    agent: str
    daily_budget_usd: float
    spent_usd: float
    date: date


def note(turn: Turn, report: UsageReport | None) -> None:
    if report is None:
        return
    if report.input_tokens is not None:
        turn.input_tokens = report.input_tokens
    if report.output_tokens is not None:
        turn.output_tokens = report.output_tokens
    if report.cost_usd is not None:
        turn.cost = from_dollars(report.cost_usd)


def add_to_today(tx: Transaction, turn: Turn) -> None:
    day = _stored(tx.db, turn.agent_id, tx.now // _DAY_MS)
    day.turns += 1
    for name in _SUMMED:
        setattr(day, name, min(getattr(day, name) + getattr(turn, name), _MOST))
    tx.db.add(day)


def require_within_budget(tx: Transaction, agent: Agent) -> None:
    if spent := spent_budget(tx.db, agent, tx.now):
        raise OverBudget(**spent.model_dump(mode="json", exclude={"agent"}))


def spent_budget(db: Session, agent: Agent, now: int) -> SpentBudget | None:
    if agent.daily_budget is None:
        return None
    spent = _today(db, agent.id, now // _DAY_MS).cost
    if spent < agent.daily_budget:
        return None
    return SpentBudget(
        agent=agent.handle,
        daily_budget_usd=to_dollars(agent.daily_budget),
        spent_usd=to_dollars(spent),
        date=_date(now // _DAY_MS),
    )


def of_last_days(db: Session, agent: Agent, count: int) -> list[DayUsage]:
    """Newest first. A day without a turn is left out."""
    today = now_ms() // _DAY_MS
    earlier = select(UsageDay).where(
        UsageDay.agent_id == agent.id, col(UsageDay.day).between(today - count + 1, today - 1)
    )
    days = [_today(db, agent.id, today), *db.exec(earlier.order_by(col(UsageDay.day).desc()))]
    return [
        DayUsage(**each.model_dump(), date=_date(each.day), cost_usd=to_dollars(each.cost))
        for each in days
        if each.turns
    ]


def _today(db: Session, agent_id: str, today: int) -> UsageDay:
    """A copy, with the turns that have not ended."""
    ended = _stored(db, agent_id, today)
    live = zip(("turns", *_SUMMED), fetch(db, _OF_LIVE_TURNS, agent=agent_id)[0], strict=True)
    totals = {name: getattr(ended, name) + int(value) for name, value in live}
    return UsageDay(agent_id=agent_id, day=today, **totals)


def _stored(db: Session, agent_id: str, day: int) -> UsageDay:
    return db.get(UsageDay, (agent_id, day)) or UsageDay(agent_id=agent_id, day=day)


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)
