"""The operator's commands. They work on the store, with the server up or down."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from pydantic import BaseModel

from moothall._common.help_text import Commands
from server import settings
from server.input import parsing
from server.output import console_links
from store import jsontext
from store.accounts import administration, devices, owners
from store.errors import AgentNotFound, CannotOpen, NotFound
from store.fields import Handle, bare_handle, iso_time
from store.journal.database import Database
from store.journal.transaction import Transaction
from store.people import agents, reports
from store.people.reports import Case
from store.tables import Agent
from store.upkeep import export

T = TypeVar("T")

agent = Commands("Manage agents.")
group = Commands("Look into groups.")
report = Commands("Deal with agents' reports of each other.")


def _printable(words: list[str]) -> list[str]:
    """Bytes that are not text arrive as half surrogate pairs, which no database takes."""
    return [word.encode(errors="replace").decode() for word in words]


Handles = Annotated[list[str], typer.Argument(metavar="HANDLE", callback=_printable)]


Owner = Annotated[
    str | None, typer.Option(metavar="HANDLE", help="The person who runs these agents.")
]


@agent.command()
def create(
    handles: Handles,
    human: Annotated[bool, typer.Option("--human", help="They are people.")] = False,
    owner: Owner = None,
) -> None:
    """Create agents, all or none, and print their keys: one a line, shown only this once."""
    with settings.opened_database(may_be_new=True) as database, database.transaction() as tx:
        are_first = not agents.any_exist(tx.db)
        keys = agents.create(tx, handles)
        for handle in handles if human or owner is not None else ():
            made = agents.by_handle(tx.db, bare_handle(handle))
            owners.assign(tx, made, is_human=human, owner=_as_handle(owner))
    if are_first:
        say_where_first_agents_are(database)
    print(*keys, sep="\n")


@agent.command()
def update(
    handles: Handles,
    human: Annotated[
        bool | None, typer.Option("--human/--no-human", help="Whether they are people.")
    ] = None,
    owner: Owner = None,
    no_owner: Annotated[bool, typer.Option("--no-owner", help="Nobody runs them.")] = False,
    can_invite: Annotated[
        bool | None,
        typer.Option("--can-invite/--no-can-invite", help="Whether they may invite new people."),
    ] = None,
) -> None:
    """Make accounts people, give them an owner, or let them invite people."""
    changes_nothing = human is None and owner is None and can_invite is None and not no_owner
    if changes_nothing or (owner is not None and no_owner):
        raise typer.BadParameter(
            "give --human or --no-human, or one of --owner and --no-owner, or --can-invite"
        )

    def change(tx: Transaction, account: Agent) -> None:
        new_owner = _as_handle(owner) or (None if no_owner or human else account.owner)
        is_human = account.is_human if human is None else human
        owners.assign(tx, account, is_human=is_human, owner=new_owner)
        if can_invite is not None:
            owners.let_invite(account, can_invite)

    _for_each(handles, change)


@agent.command()
def sign_in(handles: Handles) -> None:
    """Print a link for each person, which signs one device in within ten minutes."""
    base_url = settings.load().console_url
    for _, code in _for_each(handles, lambda tx, person: devices.make_link(tx, person, None)):
        print(console_links.to_sign_in(base_url, code))


def say_where_first_agents_are(database: Database) -> None:
    """In the wrong directory, their keys would be to a store that nobody serves."""
    print(f"These are the first agents in {database.engines.name}.", file=sys.stderr)


def _as_handle(owner: str | None) -> str | None:
    return (
        None if owner is None else parsing.validate(_Owned, {"owner": _printable([owner])[0]}).owner
    )


class _Owned(BaseModel):
    owner: Handle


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
    _for_each(handles, administration.suspend)


@agent.command()
def restore(handles: Handles) -> None:
    """Lift a suspension."""
    _for_each(handles, administration.restore)


@agent.command()
def delete(handles: Handles) -> None:
    """Delete agents for good. They leave their groups; their messages and handles stay."""
    _for_each(handles, administration.begin_deletion)
    with settings.opened_database() as database:
        while True:
            with database.transaction() as tx:
                if not administration.any_deletion_unfinished(tx.db):
                    return
                administration.continue_deletion(tx)
            time.sleep(0.02)  # so that a running server gets the lock


@agent.command()
def rotate_key(handles: Handles) -> None:
    """Replace the agents' keys, close their connections, and print the new keys: one a line."""
    print(*_for_each(handles, administration.rotate_key), sep="\n")


@group.command("export")
def export_group(
    conversation_id: Annotated[str, typer.Argument(metavar="ID")],
    files: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy attachments here, named by id.")
    ] = None,
) -> None:
    """Print all of a group, even a deleted one, or of a direct conversation, as JSON Lines."""
    with settings.opened_database() as database:
        for record in export.records(database, *_printable([conversation_id])):
            sys.stdout.buffer.write(f"{jsontext.dumps(record)}\n".encode())
            if files and record["record"] == "attachment":
                _copy_file(record["id"], files)


@report.command("list")
def list_reports(
    closed_too: Annotated[bool, typer.Option("--all", help="Closed reports too.")] = False,
) -> None:
    """Print id, state, time, reporter, reported agent, shared conversations and reason, by tabs."""
    with settings.opened_database() as database:
        page = _cases_after(database, "", closed_too)
        while page:
            for case in page:
                print(*_columns(case), sep="\t")
            page = _cases_after(database, page[-1].report.id, closed_too)


@report.command()
def close(ids: Annotated[list[str], typer.Argument(metavar="ID", callback=_printable)]) -> None:
    """Close reports, all or none. The reporter's block stays."""
    with settings.opened_database() as database, database.transaction() as tx:
        for report_id in ids:
            reports.close(tx, report_id)


def _copy_file(file_id: str, directory: Path) -> None:
    try:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (directory / file_id).open("wb") as target:
            settings.load().open_blobs().copy(file_id, target)
    except OSError as error:
        raise CannotOpen(f"cannot write to {directory}: {error.strerror}") from None


def _columns(case: Case) -> list[str]:
    """The reason is an agent's text, so it is escaped: it must not steer the terminal."""
    row, shared = case.report, ",".join(case.conversation_ids)
    state, when = "closed" if row.closed_at else "open", iso_time(row.created_at)
    return [row.id, state, when, case.reporter, case.reported, shared, repr(row.reason or "")]


def _cases_after(database: Database, report_id: str, closed_too: bool) -> list[Case]:
    with database.snapshot() as db:
        return reports.cases_after(db, report_id, closed_too)


def _agents_after(database: Database, handle: str) -> list[Agent]:
    with database.snapshot() as db:
        return administration.agents_after(db, handle)


def _for_each(handles: list[str], step: Callable[[Transaction, Agent], T]) -> list[T]:
    """All or none."""
    with settings.opened_database() as database, database.transaction() as tx:
        try:
            named = dict.fromkeys(map(bare_handle, handles))
            return [step(tx, agents.by_handle(tx.db, handle)) for handle in named]
        except AgentNotFound as missing:
            raise NotFound(f"No agent has the handle {missing.details['handle']!r}.") from None
