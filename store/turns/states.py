"""A turn's statuses, and the reasons for which one ends.

Until a turn is final its row says `live`. Whether that shows as running, waiting or lost follows
from its steps and from the clock, so a lease runs out without anything being written.
"""

from typing import Literal

from sqlalchemy import case, literal_column

from store import tables
from store.db.sql import NOW
from store.errors import TurnEnded
from store.tables import Turn

Status = Literal["running", "waiting", "lost", "done", "failed", "stopped", "superseded"]
EndReason = Literal[
    "finished",  # by its agent, with whichever status that gave
    "stop_requested",
    "taken_over",  # it was lost, and another claim came
    "lost_too_often",
    "request_retracted",
    "request_expired",
    "agent_left",
    "group_archived",
    "group_deleted",
]

LIVE = "live"
UNFINISHED = ("running", "waiting", "lost")

_turns = tables.turns.c

IS_LIVE = _turns.status == literal_column("'live'")  # a parameter would miss the partial index
STATUS = case(
    (_turns.status != LIVE, _turns.status),
    (_turns.lease_until <= NOW, "lost"),
    (_turns.waiting_count > 0, "waiting"),
    else_="running",
)


def status_of(turn: Turn, now: int) -> str:
    """`STATUS` is the same in SQL."""
    if turn.status != LIVE:
        return turn.status
    if turn.lease_until <= now:
        return "lost"
    return "waiting" if turn.waiting_count else "running"


def ended(turn: Turn) -> TurnEnded:
    return TurnEnded(
        f"This turn has ended as {turn.status}.", status=turn.status, end_reason=turn.end_reason
    )
