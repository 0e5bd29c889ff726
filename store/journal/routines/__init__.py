"""Code that runs inside the database, and what it has in common with its callers.

It is not part of the schema. A PostgreSQL function is named for its text, so two versions of
Moothall never call each other's. SQLite's objects are temporary, and made for each connection.
"""

from enum import IntEnum
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Engine, event

from store.db import engines
from store.journal.log_entries import PAUSE_CHANGED

# Times follow positions, unless the last one is so far ahead that its clock must have been wrong.
MAX_CLOCK_LEAD_MS = 60_000
MARKS_LOCK = int.from_bytes(b"marks")  # a transaction holds it alone; `advance` shares it


RESET_TURNS, ADD_TURN, RESET_BELOW_LIMIT = 0, 1, 2


class Outcome(IntEnum):
    STORED = 0
    STALE = 1  # a version has moved, for this row or for an earlier one of its sender
    REPEATED = 2  # its `retry_key` is taken
    CONFIRMED = 3  # it had no `id`, and was neither of those two
    OVERTAKEN = 4  # its condition does not hold
    WRONG_STORE = 5  # restored or migrated
    OUT_OF_TURNS = 6  # the conversation's `agent_turns` has reached its `turn_limit`
    STORED_WITH_NOTICE = 7  # its `notice` follows it in the log


class Row(NamedTuple):
    """A message to append, with what must still be true for that. A None is not compared."""

    retry_key: bytes
    sender_id: str
    sender_version: int
    conversation_id: str | None
    conversation_version: int | None
    recipient_id: str | None
    recipient_version: int | None
    server_expiry: int
    id: str | None = None  # None for a send that was refused, on facts that are to be confirmed
    joined_seq: int = 0
    sender: str = ""
    client_msg_id: str = ""
    type: str = ""
    content: str = ""
    meta: str = ""
    context: str = ""
    size: int = 0
    quiet_since: int | None = None  # nobody else has spoken after this seq
    read_through: int | None = None  # the conversation has reached this seq
    reply_to_seq: int | None = None
    quiet: int | None = None  # 1 for true
    addressees: str | None = None  # a JSON array
    turn_limit: int | None = None
    turns: int | None = None  # what it does to the conversation's `agent_turns`, if anything
    notice: str | None = None  # an event's payload, for when that count crosses the limit


def install(writer: Engine) -> None:
    if writer.dialect.name == "sqlite":
        event.listen(writer, "checkout", _prepare_sqlite)
        return
    with writer.begin() as connection:
        engines.lock_for_migration(connection)
        for routine in ("append", "advance"):
            name = function_name(routine)
            if not connection.exec_driver_sql(f"SELECT to_regproc('{name}')").scalar():
                text = _text(routine, "postgresql").replace("{name}", name)
                connection.connection.cursor().execute(text)


@cache
def function_name(routine: str) -> str:
    return f"moothall_{routine}_{sha256(_text(routine, 'postgresql').encode()).hexdigest()[:12]}"


def _prepare_sqlite(connection: Any, record: Any, _proxy: object) -> None:
    if "has_outbox" not in record.info:
        connection.executescript(_text("append", "sqlite"))
        record.info["has_outbox"] = True


def _text(routine: str, dialect: str) -> str:
    text = Path(__file__).with_name(f"{routine}.{dialect}.sql").read_text(encoding="utf-8")
    return text.format(
        name="{name}",
        names=", ".join(Row._fields),
        nulls=", ".join("NULL" for _ in Row._fields),
        columns=", ".join(map(_from_json, Row._fields)),
        MAX_CLOCK_LEAD_MS=MAX_CLOCK_LEAD_MS,
        MARKS_LOCK=MARKS_LOCK,
        PAUSE_CHANGED=PAUSE_CHANGED,
        RESET_TURNS=RESET_TURNS,
        ADD_TURN=ADD_TURN,
        RESET_BELOW_LIMIT=RESET_BELOW_LIMIT,
        **{outcome.name: outcome.value for outcome in Outcome},
    )


def _from_json(field: str) -> str:
    text, kind = f"item->>{Row._fields.index(field)}", Row.__annotations__[field]
    if kind is bytes:
        return f"decode({text}, 'hex') AS {field}"
    return f"({text})::bigint AS {field}" if kind in (int, int | None) else f"{text} AS {field}"
