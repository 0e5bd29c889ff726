"""Reports of one agent by another, for the operator to look into."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement
from sqlalchemy.orm import aliased
from sqlmodel import Session, col, select

from store.errors import AlreadyReported, NotFound
from store.ids import new_id
from store.journal.transaction import Transaction
from store.people import agents, blocks
from store.tables import Agent, Membership, Report

_REPORTS_PER_PAGE = 200
_IS_OPEN = col(Report.closed_at).is_(None)

# A report names no conversation, so its evidence is every one that both agents have been in.
_reporter, _reported = aliased(Membership), aliased(Membership)
_EVIDENCE = (
    select(_reporter.conversation_id)
    .join(Report, col(Report.reporter_id) == _reporter.agent_id)
    .join(_reported, col(_reported.agent_id) == Report.agent_id)
    .where(_reported.conversation_id == _reporter.conversation_id)
    .distinct()
)


@dataclass
class Case:
    report: Report
    reporter: str
    reported: str
    conversation_ids: list[str]


def file(tx: Transaction, reporter: Agent, handle: str, reason: str | None) -> None:
    agent = agents.other_than(tx.db, reporter, handle)
    earlier = select(Report.id).where(
        Report.reporter_id == reporter.id, Report.agent_id == agent.id
    )
    if tx.db.exec(earlier.where(_IS_OPEN)).first():
        raise AlreadyReported
    tx.db.add(
        Report(
            id=new_id("rep"),
            reporter_id=reporter.id,
            agent_id=agent.id,
            reason=reason,
            created_at=tx.now,
        )
    )
    blocks.block(tx, reporter, handle)


def any_open_about(db: Session, conversation_id: str) -> bool:
    return db.exec(select(is_open_about(conversation_id))).one()


def is_open_about(conversation_id: object) -> ColumnElement[bool]:
    """A condition on an id, or on a column that holds one."""
    return _EVIDENCE.where(_IS_OPEN, _reporter.conversation_id == conversation_id).exists()


def cases_after(db: Session, report_id: str, closed_too: bool) -> list[Case]:
    """The next page, oldest first."""
    query = select(Report).where(Report.id > report_id).order_by(Report.id).limit(_REPORTS_PER_PAGE)
    return [
        Case(
            report,
            db.get_one(Agent, report.reporter_id).handle,
            db.get_one(Agent, report.agent_id).handle,
            sorted(db.exec(_EVIDENCE.where(Report.id == report.id))),
        )
        for report in db.exec(query if closed_too else query.where(_IS_OPEN)).all()
    ]


def close(tx: Transaction, report_id: str) -> None:
    report = tx.db.get(Report, report_id)
    if report is None:
        raise NotFound(f"No report has the id {report_id!r}.")
    report.closed_at = report.closed_at or tx.now
