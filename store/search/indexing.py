"""The full-text index: FTS5 on SQLite, and a `tsvector` on PostgreSQL. It follows the log.

Its terms are short hashes of words. So neither database's own idea of a word or of query syntax
matters, and an expired message's words do not linger in index pages that are yet to be merged.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2s
from itertools import islice

from pydantic_core import from_json
from sqlalchemy import ColumnElement, bindparam, cast, column, literal, select, table
from sqlalchemy.dialects.postgresql import TSQUERY, TSVECTOR
from sqlmodel import Session, col

from store import tables
from store.conversations.permissions import ENCRYPTED
from store.db import engines
from store.db.prepared import execute_many
from store.db.sql import fetch
from store.journal import log_entries
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.search import words
from store.tables import File, MessageAttachment, MessageRow

MAX_TERMS = 50_000  # whole words of one message; with their parts they fit a tsvector's 1 MB
ENTRIES_AT_ONCE = 200

index = table("search_index", column("rowid", tables.NUMBER), column("terms"))  # rowid: position

_messages, _head = tables.messages.c, tables.log_head.c
_PROGRESS = select(_head.indexed_through, _head.position)
_REBUILD = select(_head.rebuilt_through, _head.rebuild_end)
_FILENAME = select(col(File.filename)).where(
    col(File.id) == MessageAttachment.file_id,
    col(MessageAttachment.conversation_id) == _messages.conversation_id,
    col(MessageAttachment.seq) == _messages.seq,
    ~col(MessageAttachment.withdrawn),
)
_SEARCHABLE = (
    select(_messages.position, _messages.size, _FILENAME.scalar_subquery().label("filename"))
    .outerjoin(tables.groups, tables.groups.c.id == _messages.conversation_id)
    .where(_messages.position.between(bindparam("first"), bindparam("last")))
    .where(_messages.type != "system", tables.groups.c.encryption.is_distinct_from(ENCRYPTED))
    .where(_messages.retracted_at.is_(None))
    .order_by(_messages.position)
)
_REVISIONS = select(_messages.position, log_entries.REVISION).where(
    _messages.position.in_(bindparam("keys"))
)
_INSERT_POSTGRES = index.insert().values(terms=cast(bindparam("text"), TSVECTOR))
_INSERT_SQLITE = index.insert().values(terms=bindparam("text"))


@dataclass
class Step:
    after: int
    through: int
    terms: dict[int, str]  # by position
    revisions: dict[int, int] = field(default_factory=dict)  # of those that were edited


def next_step(db: Session, entries: int = ENTRIES_AT_ONCE) -> Step:
    """The slow part, which needs no lock. It is empty if the index is up to date."""
    after, head = fetch(db, _PROGRESS)[0]
    return _step(db, after, min(head, after + entries))


def take(tx: Transaction, step: Step) -> int:
    """Returns how far the index now goes. Another node, or the sweep, may have been quicker."""
    if (indexed := int(fetch(tx.db, _PROGRESS)[0].indexed_through)) != step.after:
        return indexed
    _add_unchanged(tx, step, replacing=False)
    # Last, because a write to this row takes the log's lock.
    tx.db.exec(tables.log_head.update().values(indexed_through=step.through))
    return step.through


def next_rebuild_step(db: Session, entries: int = ENTRIES_AT_ONCE) -> Step | None:
    """After a migration that changed the rules for words. The old entries serve meanwhile."""
    after, end = fetch(db, _REBUILD)[0]
    return _step(db, after, min(end, after + entries)) if after < end else None


def take_rebuild(tx: Transaction, step: Step) -> None:
    if fetch(tx.db, _REBUILD)[0].rebuilt_through == step.after:
        _add_unchanged(tx, step, replacing=True)
        tx.db.exec(tables.log_head.update().values(rebuilt_through=step.through))


def _step(db: Session, after: int, through: int) -> Step:
    rows = fetch(db, _SEARCHABLE, first=after + 1, last=through)
    positions, cut_short = log_entries.positions_that_fit([row[:2] for row in rows])
    filenames = {row.position: row.filename for row in rows}
    messages = log_entries.messages_at(db, positions)
    terms = {
        position: _entry(message, terms_in(message.content), filenames[position])
        for position, message in messages.items()
    }
    revisions = {position: each.revision for position, each in messages.items() if each.revision}
    return Step(after, positions[-1] if cut_short else through, terms, revisions)


def replace(tx: Transaction, message: MessageRow, terms: str) -> None:
    """For an edit, whether or not the index has got as far as its message."""
    tx.db.flush()
    [row] = fetch(tx.db, _SEARCHABLE, first=message.position, last=message.position)
    remove(tx, [message.position])
    add(tx.db, [(message.position, _entry(message, terms, row.filename))])


def terms_in(content: str) -> str:
    return _terms(" ".join(_texts(from_json(content))))


def _entry(message: Message | MessageRow, terms: str, filename: str | None) -> str:
    where_from = f"{_term(message.conversation_id)} {_sender_term(message.sender)}"
    return f"{where_from} {terms} {_terms(filename) if filename else ''}"


def _sender_term(handle: str) -> str:
    return _term(f"from_{handle}")


def _terms(text: str) -> str:
    whole = set(islice(words.in_message(text), MAX_TERMS))
    return " ".join(map(_term, whole | words.inside_words(text)))


def _add_unchanged(tx: Transaction, step: Step, *, replacing: bool) -> None:
    """Since the step was read, a message may have been swept, or corrected and so indexed."""
    now = fetch(tx.db, _REVISIONS, keys=list(step.terms))
    unchanged = [at for at, revision in now if revision == step.revisions.get(at, 0)]
    if indexed := [at for at in unchanged if replacing or at in step.revisions]:
        remove(tx, indexed)
    add(tx.db, [(at, step.terms[at]) for at in unchanged])


def add(db: Session, entries: Iterable[Sequence[object]]) -> None:
    """Each is a position and its terms."""
    rows = [{"rowid": position, "text": terms} for position, terms in entries]
    execute_many(db, _INSERT_POSTGRES if engines.is_postgres(db) else _INSERT_SQLITE, rows)


def remove(tx: Transaction, positions: Collection[int]) -> None:
    tx.db.exec(index.delete().where(index.c.rowid.in_(positions)))


def matches(
    db: Session, wanted: Iterable[str], conversation_ids: Collection[str], sender: str | None = None
) -> ColumnElement[bool]:
    """All of the words, in one of the conversations if any are given.

    Naming the sender only saves time: entries that await a rebuild may lack that term.
    """
    both, either = (" & ", " | ") if engines.is_postgres(db) else (" AND ", " OR ")
    parts = [_term(word) for word in wanted]
    if sender is not None and _is_rebuilt(db):
        parts.append(_sender_term(sender))
    if conversation_ids:
        parts.append(f"({either.join(map(_term, conversation_ids))})")
    if not engines.is_postgres(db):
        return column(index.name).bool_op("MATCH")(both.join(parts))
    return index.c.terms.bool_op("@@")(cast(literal(both.join(parts)), TSQUERY))


def _is_rebuilt(db: Session) -> bool:
    through, end = fetch(db, _REBUILD)[0]
    return bool(through >= end)


def _texts(content: dict[str, object]) -> Iterator[str]:
    """The text, and the strings and whole numbers in the data."""
    values = [content.get("text"), content.get("data")]
    while values:
        match values.pop():
            case bool():
                pass
            case str() | int() as value:
                yield str(value)
            case dict() as mapping:
                values += mapping.values()
            case list() as items:
                values += items


def _term(word: str) -> str:
    """No word has an underscore, so none is taken for a conversation's id or a sender."""
    return blake2s(word.encode(), digest_size=6).hexdigest()
