"""The counts by which a finished turn is summed up. They stay when its details go."""

from pydantic_core import from_json
from sqlalchemy import bindparam, case, select
from sqlmodel import Session

from store import tables
from store.db.sql import fetch
from store.tables import Turn

_steps = tables.turn_steps.c
_HAS_CHANGED_FILES = (_steps.status == "done") & _steps.details.contains('"diffs":')
_COUNTED = select(_steps.status, case((_HAS_CHANGED_FILES, _steps.details))).where(
    _steps.turn_id == bindparam("turn"), (_steps.status == "failed") | _HAS_CHANGED_FILES
)


def note(db: Session, turn: Turn) -> None:
    rows = fetch(db, _COUNTED, turn=turn.id) if turn.step_count else []
    diffs = (diff for _, details in rows if details for diff in from_json(details).get("diffs", ()))
    turn.failed_count = sum(status == "failed" for status, _ in rows)
    turn.file_count = len({diff["path"] for diff in diffs})
