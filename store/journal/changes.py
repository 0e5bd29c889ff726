"""`state.changed`: word that something of an account is out of date, where no other frame says so.

It has audiences of its own, so no other connection, wait, replay or webhook ever meets it.
"""

from collections.abc import Iterable, Iterator
from typing import Literal

from store import jsontext
from store.journal.signals import Signal

STATE_CHANGED = "state.changed"

Kind = Literal[
    "read",
    "hidden",
    "mutes",
    "invites",
    "invitees",
    "codes",
    "keys",
    "agents",
    "failures",
    "schedules",
    "hooks",
    "invitations",
]


def audience_of(agent_id: str) -> str:
    return f"changes:{agent_id}"


def needs_full_key(payload: str) -> bool:
    """A read-only key may not list invite codes."""
    return payload.startswith('{"kind":"codes"')


class Changes:
    """Those of one transaction. Each is told once, and those that are alike share a signal."""

    def __init__(self) -> None:
        self._told: dict[tuple[tuple[str, object], ...], set[str]] = {}

    def tell(self, agent_ids: Iterable[str], kind: Kind, **about: object) -> None:
        self._told.setdefault((("kind", kind), *about.items()), set()).update(agent_ids)

    def signals(self, position: int) -> Iterator[Signal]:
        for fields, agent_ids in self._told.items():
            if audiences := [audience_of(each) for each in agent_ids]:
                yield Signal(STATE_CHANGED, jsontext.dumps(dict(fields)), audiences, position)
