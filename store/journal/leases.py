"""Jobs that one node does for all. Its claim lapses unless it renews it."""

from sqlmodel import Session

from store.ids import now_ms
from store.journal.transaction import Transaction
from store.tables import Lease

SECONDS = 10


def is_open_to(db: Session, job: str, holder: str) -> bool:
    lease = db.get(Lease, job)
    return lease is None or lease.holder == holder or lease.expires_at < now_ms()


def take(tx: Transaction, job: str, holder: str) -> bool:
    """Also renews it."""
    if not is_open_to(tx.db, job, holder):
        return False
    tx.db.merge(Lease(job=job, holder=holder, expires_at=tx.now + SECONDS * 1000))
    return True


def give_up(tx: Transaction, job: str, holder: str) -> None:
    if (lease := tx.db.get(Lease, job)) and lease.holder == holder:
        tx.db.delete(lease)
