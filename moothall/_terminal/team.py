"""The commands for a team's file. Each loads its own code, so that other commands start sooner."""

import asyncio
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from moothall._client.calls.base import bare
from moothall._client.endpoint import find_endpoint
from moothall._client.errors import Error, Unreachable
from moothall._client.sync_client import Client
from moothall._common import environment
from moothall._common.help_text import Commands
from moothall._terminal import display
from moothall._terminal.client import open_client

app = Commands()

File = Annotated[Path | None, typer.Argument(metavar="FILE", help="By default, ./moothall.toml.")]
Host = Annotated[str, typer.Option(metavar="ADDRESS", help="Where its own server listens.")]
Port = Annotated[int, typer.Option(metavar="NUMBER", min=0, max=65535, help="Of its own server.")]

_HOST, _PORT = "127.0.0.1", 8000


@app.command()
def init(file: File = None) -> None:
    """Write a team's file, with the agents that are on the path."""
    from moothall._team import reading, starter

    environment.tidy()
    owner, path = None, reading.locate(file)
    if os.environ.get("MOOTHALL_API_KEY"):
        with open_client() as chat:
            owner = (me := chat.me()).owner or me.handle
    agents = ", ".join(starter.write(path, owner))
    display.print_line(f"Wrote {path}, with these agents: {agents}. `moothall up` runs it.")


@app.command()
def up(
    file: File = None,
    host: Host = _HOST,
    port: Port = _PORT,
    trust: Annotated[
        list[str] | None,
        typer.Option(metavar="HANDLE", help="Hear an account that was made after the file."),
    ] = None,
) -> None:
    """Run a team from its file. Without MOOTHALL_API_KEY, also run a server for it."""
    from moothall._team import reading
    from moothall._team.up import Choices
    from moothall._terminal import running

    running.run_team(reading.locate(file), Choices(host, port, [*map(bare, trust or ())]))


@app.command()
def status(
    file: File = None,
    with_links: Annotated[
        bool, typer.Option("--links", help="Also print the console's link and the hooks' URLs.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each agent as one line of JSON.")
    ] = False,
) -> None:
    """Show who is listening, working or waiting, and today's cost."""
    from moothall._team import links, reading, status

    environment.tidy()
    path = reading.locate(file)
    needs_file = file or with_links or path.exists() or not os.environ.get("MOOTHALL_API_KEY")
    team = reading.read(path) if needs_file else None
    owner, saved = status.find(path, team, os.environ) if team else (find_endpoint(), None)
    with Client(owner.url, owner.key, retries=1) as chat:
        try:
            rows = status.rows(chat, team.agents if team else None)
        except Unreachable as error:
            raise Error(f"{error}; is `moothall up` running?") from None
    width = max((len(row.agent) for row in rows), default=0)
    for row in rows:
        display.print_line(json.dumps(asdict(row)) if as_json else status.as_text(row, width))
    if with_links and team and saved:
        display.print_line(asyncio.run(links.as_text(owner, team, saved, os.environ)))


@app.command()
def service(file: File = None, host: Host = _HOST, port: Port = _PORT) -> None:
    """Print a systemd user unit that keeps the team running."""
    from moothall._team import reading, service

    environment.tidy()
    path, options = reading.locate(file), ["--host", host, "--port", str(port)]
    display.print_line(service.unit(path, reading.read(path), options, os.environ))
