"""A batch as JSON, for other nodes. Every node decodes every entry, so each is a plain array."""

from typing import Any

from pydantic_core import from_json, to_json

from store.journal.log_entries import (
    EVENT_FIELDS,
    MESSAGE_FIELDS,
    Batch,
    Entry,
    Event,
    Message,
    event_values,
    message_values,
)

_ENCODED = Message.__match_args__.index("encoded")  # the one field that does not travel


def encode(batch: Batch) -> bytes:
    rows = [
        message_values(entry) if isinstance(entry, Message) else event_values(entry)
        for entry in batch.entries
    ]
    return to_json((batch.after, batch.through, rows))


def decode(data: bytes) -> Batch | None:
    """None if it has another shape. The values are trusted: all nodes have the same schema."""
    try:
        after, through, rows = from_json(data)
        return Batch(int(after), int(through), [_entry(row) for row in rows])
    except (TypeError, ValueError):
        return None


def _entry(row: list[Any]) -> Entry:
    if type(row) is not list or len(row) not in (len(EVENT_FIELDS), len(MESSAGE_FIELDS)):
        raise ValueError("not an entry")
    if len(row) == len(EVENT_FIELDS):
        return Event(*row)
    row.insert(_ENCODED, b"")
    return Message(*row)
