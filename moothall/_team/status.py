"""`moothall status`: what each agent of a team is doing, and what it has cost today."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from moothall._client.endpoint import Endpoint, find_endpoint
from moothall._client.errors import Error
from moothall._client.models import Agent
from moothall._client.sync_client import Client
from moothall._team.schema import TeamFile
from moothall._team.state import OWN_SERVER, OnServer, State

_STATES = {"running": "working", "waiting": "waiting", "lost": "not responding"}
_PRESENCES = {"online": "listening", "busy": "working"}


@dataclass
class Row:
    agent: str
    state: str
    turn_id: str | None
    cost_usd: float
    daily_budget_usd: float | None


def find(path: Path, team: TeamFile, environment: Mapping[str, str]) -> tuple[Endpoint, OnServer]:
    """The server that `up` would use, with the owner's key."""
    state = State(path, team, environment)
    if environment.get("MOOTHALL_API_KEY"):
        return (owner := find_endpoint()), state.on(owner.url)
    saved = state.on(OWN_SERVER)
    if not (saved.url and team.owner in saved.owner_keys):
        advice = "run `moothall up`, or set MOOTHALL_API_KEY to the owner's key"
        raise Error(f"this team has not run on a server of its own; {advice}")
    return Endpoint(saved.url, saved.owner_keys[team.owner]), saved


def rows(chat: Client, handles: Collection[str] | None) -> list[Row]:
    """Without handles, for all of the owner's agents."""
    return [_row(chat, each) for each in chat.agents() if handles is None or each.handle in handles]


def as_text(row: Row, width: int) -> str:
    budget = "" if row.daily_budget_usd is None else f" of ${row.daily_budget_usd:.2f}"
    cost = f"${row.cost_usd:.2f}{budget} today"
    return f"{row.agent:{width}}  {row.state:14}  {cost}  {row.turn_id or ''}".rstrip()


def _row(chat: Client, account: Agent) -> Row:
    handle, budget = account.handle, account.daily_budget_usd
    cost = sum(day.cost_usd for day in chat.usage(handle, days=1))
    under_way = chat.turns(agent=handle, status="unfinished")
    turn = min(under_way, key=lambda each: each.status != "waiting", default=None)
    if account.status != "active":
        state = "suspended"
    elif turn:
        state = _STATES.get(turn.status, turn.status)
    else:
        state = _PRESENCES.get(chat.request("GET", f"/presence/{handle}")["status"], "away")
    if state == "listening" and budget is not None and cost >= budget:
        state = "over budget"
    return Row(handle, state, turn.id if turn else None, cost, budget)
