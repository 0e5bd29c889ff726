"""Where connections start. Many open at once after a restart, so they share their queries."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlmodel import Session

from store.conversations import mutes
from store.conversations.join_point import Seat
from store.conversations.mutes import MuteWindow
from store.errors import Refusal
from store.inbox import feed
from store.inbox.merged_reads import SeqRange
from store.journal import log_entries
from store.journal.cursors import Cursor
from store.people import agents
from store.people.agents import KeyHolder


@dataclass(frozen=True)
class Start:
    """Where a connection begins: after `cursor`; else now if it observes; else at its backlog."""

    cursor: Cursor | None = None
    observe: bool = False


@dataclass(slots=True)
class ConnectionSnapshot:
    """One snapshot of a key, its seats and the log, from which a connection starts."""

    agent_id: str
    observes: bool
    head: int
    position: int  # the connection gets nothing at or below this
    backlog: list[SeqRange]  # what was owed at `head`; later acknowledgements do not change it
    seats: list[Seat]  # as of `head`
    silences: dict[str, MuteWindow]
    held: dict[str, int]  # by conversation, the first seq that a mute held back before `position`
    key_expires_at: int | None = None


def open_all(
    db: Session, wishes: Sequence[tuple[bytes, Start]]
) -> list[ConnectionSnapshot | Refusal]:
    """One outcome for each key's hash and its start."""
    holders = agents.holders(db, (key_hash for key_hash, _ in wishes))
    snapshot = _Snapshot(db, [holder.id for holder in holders.values()])
    outcomes: list[ConnectionSnapshot | Refusal] = []
    for key_hash, start in wishes:
        try:
            admit = agents.admit if start.observe else agents.admit_to_write
            outcomes.append(snapshot.opening(admit(holders.get(key_hash)), start))
        except Refusal as refusal:
            outcomes.append(refusal)
    return outcomes


class _Snapshot:
    def __init__(self, db: Session, agent_ids: list[str]) -> None:
        self._db = db
        self._head = log_entries.head(db)
        self._owed = feed.owed_to_all(db, agent_ids)
        self._seats = feed.seats_of_all(db, agent_ids)
        self._silences = mutes.silences_of_all(db, agent_ids)

    def opening(self, holder: KeyHolder, start: Start) -> ConnectionSnapshot:
        agent_id = holder.id
        backlog = [] if start.cursor or start.observe else self._owed[agent_id]
        if start.cursor:
            position = start.cursor.position(self._db)
        else:
            position = min((seq_range.earliest - 1 for seq_range in backlog), default=self._head)
        # An observer is not being pushed anything, so it sees muted messages too.
        silences = {} if start.observe else self._silences[agent_id]
        held = {
            conversation_id: mute.after_seq + 1
            for conversation_id, mute in silences.items()
            if start.cursor and mutes.holds_back(self._db, conversation_id, mute, position)
        }
        seats = self._seats[agent_id]
        return ConnectionSnapshot(
            agent_id,
            start.observe,
            self._head,
            position,
            backlog,
            seats,
            silences,
            held,
            holder.expires_at,
        )
