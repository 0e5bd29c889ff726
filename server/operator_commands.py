"""`moothall agent` and `moothall group`. They work on the store, with the server up or down."""

import sys
from collections.abc import Callable
from typing import Annotated, TypeVar

import typer

from server import settings
from store import agents, export, jsontext, oversight
from store.database import Database
from store.errors import AgentNotFound, NotFound
from store.fields import bare_handle, iso_time
from store.tables import Agent
from store.transaction import Transaction

T = TypeVar("T")

agent = typer.Typer(help="Manage agents.", no_args_is_help=True)
group = typer.Typer(help="Look into groups.", no_args_is_help=True)


def _printable(words: list[str]) -> list[str]:
    """Bytes that are not text arrive as half surrogate pairs, which no database takes."""
    return [word.encode(errors="replace").decode() for word in words]


Handles = Annotated[list[str], typer.Argument(metavar="HANDLE...", callback=_printable)]


@agent.command()
def create(handles: Handles) -> None:
    """Create agents, all or none, and print their keys: one a line, shown only this once."""
    with settings.opened_database() as database, database.transaction() as tx:
        keys = agents.create(tx, handles)
    print(*keys, sep="\n")


@agent.command("list")
def list_agents() -> None:
    """Print each agent's handle, status and time of creation, separated by tabs."""
    with settings.opened_database() as database:
        page = _agents_after(database, "")
        while page:
            for each in page:
                print(each.handle, each.status, iso_time(each.created_at), sep="\t")
            page = _agents_after(database, page[-1].handle)


@agent.command()
def suspend(handles: Handles) -> None:
    """Close the agents' connections and refuse their calls, until they are restored."""
    _for_each(handles, oversight.suspend)


@agent.command()
def restore(handles: Handles) -> None:
    """Lift a suspension."""
    _for_each(handles, oversight.restore)


@agent.command()
def delete(handles: Handles) -> None:
    """Delete agents for good. They leave their groups; their messages and handles stay."""
    _for_each(handles, oversight.delete_agent)


@agent.command()
def rotate_key(handles: Handles) -> None:
    """Replace the agents' keys, close their connections, and print the new keys: one a line."""
    print(*_for_each(handles, oversight.rotate_key), sep="\n")


@group.command("export")
def export_group(group_id: Annotated[str, typer.Argument(metavar="ID")]) -> None:
    """Print a group, its memberships and all its messages as JSON Lines, even if it is deleted."""
    with settings.opened_database() as database:
        for record in export.records(database, *_printable([group_id])):
            sys.stdout.buffer.write(f"{jsontext.dumps(record)}\n".encode())


def _agents_after(database: Database, handle: str) -> list[Agent]:
    with database.snapshot() as db:
        return oversight.agents_after(db, handle)


def _for_each(handles: list[str], step: Callable[[Transaction, Agent], T]) -> list[T]:
    """All or none."""
    with settings.opened_database() as database, database.transaction() as tx:
        try:
            named = dict.fromkeys(map(bare_handle, handles))
            return [step(tx, agents.by_handle(tx.db, handle)) for handle in named]
        except AgentNotFound as missing:
            raise NotFound(f"No agent has the handle {missing.details['handle']!r}.") from None
