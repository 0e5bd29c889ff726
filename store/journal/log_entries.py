"""The server-wide log: its two kinds of entry, and reading it in position order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import starmap
from operator import attrgetter, itemgetter
from typing import TypeAlias

from sqlalchemy import LargeBinary, bindparam, cast, func, literal_column, select
from sqlmodel import Session

from store import tables
from store.db.driver import Sql
from store.db.prepared import execute, execute_many, fetch_in
from store.db.sql import fetch
from store.ids import now_ms

# What one read or one dispatch handles at a time. A single larger message still passes.
SLICE_ENTRIES = 500
SLICE_SIZE = 256 * 1024

# Events that steer delivery. Clients never see them; any other type is sent as a frame.
SEAT_OPENED = "seat.opened"  # written just before the member's first message
SEAT_CLOSED = "seat.closed"  # written just after their last
KEY_REVOKED = "key.revoked"  # see `ends_key`
AGENT_SUSPENDED = "agent.suspended"
MUTES_CHANGED = "mutes.changed"
INTERNAL_EVENTS = (SEAT_OPENED, SEAT_CLOSED, KEY_REVOKED, AGENT_SUSPENDED, MUTES_CHANGED)

PAUSE_CHANGED = "group.pause_changed"
TURN_UPDATED = "turn.updated"
MESSAGE_UPDATED = "message.updated"  # from then on, any copy of that message is out of date

_TURN_FIRST, _SCHEDULE_FIRST = '{"turn_id":', '{"schedule_id":'


@dataclass(slots=True)
class Message:
    """`content`, `meta` and `context` are JSON text, which is never parsed on the way out."""

    position: int
    id: str
    conversation_id: str
    seq: int
    sender_id: str
    sender: str
    client_msg_id: str
    type: str
    content: str
    meta: str
    context: str
    created_at: int
    size: int  # of all its texts, in bytes
    welcome: str | None = None  # with an MLS commit, for those whose join point it is
    # Kept here by whoever first renders the message, for all its other recipients.
    encoded: bytes = field(default=b"", compare=False, repr=False)
    reply_to_seq: int | None = None
    quiet: bool | None = None
    edited_at: int | None = None
    retracted_at: int | None = None

    @property
    def audience(self) -> str:
        return self.conversation_id

    @property
    def turn_id(self) -> str | None:
        """Of the turn whose reply it is. It opens the context, so other messages pay no column."""
        return self.context.split('"', 4)[3] if self.context.startswith(_TURN_FIRST) else None

    @property
    def schedule_id(self) -> str | None:
        return schedule_in(self.context)

    @property
    def revision(self) -> int:
        """It grows with each correction. `REVISION` is the same in SQL."""
        return self.retracted_at or self.edited_at or 0


@dataclass(slots=True)
class Event:
    """A change that is not a message, for one agent or for a conversation's members."""

    position: int
    type: str
    audience: str  # an agent's id or a conversation's
    conversation_id: str = ""
    seq: int = 0  # an event for a conversation is seen by whoever sees this message
    payload: str = "{}"
    except_agent: str = ""  # the ids of members who are not told, separated by spaces

    @property
    def size(self) -> int:
        return len(self.payload)

    def ends_key(self, key_hash: bytes) -> bool:
        """For one of its agent's keys. A revocation names one key, or else ends them all."""
        return self.type == KEY_REVOKED and self.payload in ("{}", f'"{key_hash.hex()}"')


Entry: TypeAlias = Message | Event

MESSAGE_FIELDS = tuple(name for name in Message.__match_args__ if name != "encoded")
EVENT_FIELDS = Event.__match_args__
message_values = attrgetter(*MESSAGE_FIELDS)
event_values = attrgetter(*EVENT_FIELDS)


@dataclass(slots=True)
class Batch:
    """The entries above position `after`, up to `through`. Expiry and purges leave holes."""

    after: int
    through: int
    entries: list[Entry]

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.entries)


_messages, _events = tables.messages.c, tables.events.c
_NOT_ENCODED = cast(literal_column("''"), LargeBinary)
SELECT_MESSAGES = select(*(_messages.get(name, _NOT_ENCODED) for name in Message.__match_args__))
REVISION = func.coalesce(_messages.retracted_at, _messages.edited_at, 0)
SELECT_EVENTS = select(*(_events[name] for name in EVENT_FIELDS))

_HEAD = select(tables.log_head.c.position)
_INSERT_MESSAGE, _INSERT_EVENT = tables.messages.insert(), tables.events.insert()
_FIRST, _LAST = bindparam("first", type_=tables.NUMBER), bindparam("last", type_=tables.NUMBER)
_SIZES = (
    select(_messages.position, _messages.size)
    .where(_messages.position.between(_FIRST, _LAST))
    .order_by(_messages.position)
)
_MESSAGES = SELECT_MESSAGES.where(_messages.position.between(_FIRST, _LAST))
_AT_POSITIONS = SELECT_MESSAGES.where(_messages.position.in_(bindparam("keys")))
_EVENTS = SELECT_EVENTS.where(_events.position.between(_FIRST, _LAST))


def with_turn_id(context: str, turn_id: str | None) -> str:
    return f'{_TURN_FIRST}"{turn_id}",{context[1:]}' if turn_id else context


def with_schedule_id(context: str, schedule_id: str) -> str:
    return f'{_SCHEDULE_FIRST}"{schedule_id}",{context[1:]}'


def schedule_in(context: str) -> str | None:
    return context.split('"', 4)[3] if context.startswith(_SCHEDULE_FIRST) else None


def retry_key(sender_id: str, client_msg_id: str) -> bytes:
    """What a retry has in common with its first send, as one short indexed value."""
    return blake2b(f"{sender_id} {client_msg_id}".encode(), digest_size=16).digest()


def head(db: Session) -> int:
    """The position of the last committed entry."""
    return int(fetch(db, _HEAD)[0].position)


def append(db: Session, entries: list[Entry]) -> None:
    messages = [_message_row(entry) for entry in entries if isinstance(entry, Message)]
    events = [_event_row(entry) for entry in entries if isinstance(entry, Event)]
    execute_many(db, _INSERT_MESSAGE, messages)
    execute_many(db, _INSERT_EVENT, events)


def read_slice(db: Session, after: int, end: int) -> Batch:
    """The next slice of the log, whose head is at `end`."""
    if end <= after:
        return Batch(after, after, [])
    first, last = after + 1, min(end, after + SLICE_ENTRIES)
    fitting, cut_short = positions_that_fit(fetch(db, _SIZES, first=first, last=last))
    last = fitting[-1] if cut_short else last
    entries: list[Entry] = [Message(*row) for row in fetch(db, _MESSAGES, first=first, last=last)]
    entries += [Event(*row) for row in fetch(db, _EVENTS, first=first, last=last)]
    return Batch(after, last, sorted(entries, key=attrgetter("position")))


def slices(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    current: list[Entry] = []
    size = 0
    for entry in entries:
        current.append(entry)
        size += entry.size
        if size >= SLICE_SIZE or len(current) >= SLICE_ENTRIES:
            yield current
            current, size = [], 0
    if current:
        yield current


def positions_that_fit(sizes: Sequence[Sequence[int]]) -> tuple[list[int], bool]:
    """From rows of position and size: one slice's positions, and whether any are left over."""
    positions, total = [], 0
    for position, size in sizes:
        positions.append(position)
        total += size
        if total >= SLICE_SIZE:
            break
    return positions, len(positions) < len(sizes)


def messages_at(db: Sql, positions: list[int]) -> dict[int, Message]:
    found: dict[int, Message] = {}
    for start in range(0, len(positions), SLICE_ENTRIES):
        some = positions[start : start + SLICE_ENTRIES]
        if some == list(range(some[0], some[0] + len(some))):  # a range is quicker to read
            rows = execute(db, _MESSAGES, {"first": some[0], "last": some[-1]}).fetchall()
        else:
            rows = fetch_in(db, _AT_POSITIONS, keys=some)
        found.update(zip(map(itemgetter(0), rows), starmap(Message, rows), strict=True))
    return found


def _message_row(message: Message) -> dict[str, object]:
    # A system message is in its actor's name, but no send of theirs is a retry of it.
    sender_id = "" if message.type == "system" else message.sender_id
    return dict(
        zip(MESSAGE_FIELDS, message_values(message), strict=True),
        retry_key=retry_key(sender_id, message.client_msg_id),
    )


def _event_row(event: Event) -> dict[str, object]:
    return dict(zip(EVENT_FIELDS, event_values(event), strict=True), created_at=now_ms())
