"""A batch as JSON, for other nodes. Every node decodes every entry, so each is a plain array."""

from typing import Any

from pydantic_core import from_json, to_json

from store.journal.log_entries import (
    EVENT_FIELDS,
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


def decode(data: bytes) -> Batch:
    """Raises `ValueError` for anything that has another shape."""
    try:
        after, through, rows = from_json(data)
        return Batch(int(after), int(through), [_entry(row) for row in rows])
    except (TypeError, AttributeError) as error:
        raise ValueError("not a batch") from error


def _entry(row: list[Any]) -> Entry:
    if len(row) == len(EVENT_FIELDS):
        return Event(*row)
    row.insert(_ENCODED, b"")
    return Message(*row)
